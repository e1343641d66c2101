"""Passes the state of Python's and NumPy's global random generators between tasks, as if they shared a process."""

import contextlib
import importlib
import pickle
import random
from collections.abc import Iterator
from typing import Any

from rookery_runner.data import objects
from rookery_runner.task.channel import Message


def _generators() -> dict[str, Any]:
    """Returns copies of the global generators. Unlike raw states, they do not display as hundreds of numbers."""
    numpy_random = importlib.import_module("numpy.random")
    python_copy, numpy_copy = random.Random(), numpy_random.RandomState()
    python_copy.setstate(random.getstate())
    numpy_copy.set_state(numpy_random.get_state())
    return {"random": python_copy, "numpy": numpy_copy}


@contextlib.contextmanager
def carried(call: Message) -> Iterator[None]:
    """Wraps a function call. An untouched generator is not passed on, since its state is arbitrary."""
    given: Any = call.get("randomFrom")
    known: Any = objects.read(given["value"], given["node"], None) if given else {}
    if "random" in known:
        random.setstate(known["random"].getstate())
    if "numpy" in known:
        importlib.import_module("numpy.random").set_state(known["numpy"].get_state())
    if "randomTo" not in call:
        yield
        return
    before = {name: pickle.dumps(each) for name, each in _generators().items()}
    yield
    used = {name: each for name, each in _generators().items() if name in known or pickle.dumps(each) != before[name]}
    objects.write(used, call["randomTo"])
