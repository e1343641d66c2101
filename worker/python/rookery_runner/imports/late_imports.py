"""Reports large imports in the task's own process to worker/hosts/host-choice.ts."""

import contextlib
import json
import sys
import time
from collections.abc import Iterator

from rookery_runner.recording import unwatched
from rookery_runner.task import installed, modules

_MANY_MODULES = 50
_WORTH_A_HOST_S = 0.1


def _is_public_library(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return name.count(".") < 2 and "._" not in f".{name}" and isinstance(file, str) and installed.is_package(file)


@contextlib.contextmanager
def reported_as(phase: str) -> Iterator[None]:
    """`phase` is `forInputs` or `forOutputs` if the runner imports, as for a pickle, and otherwise `byTask`."""
    count, began = len(sys.modules), time.perf_counter()
    yield
    if len(sys.modules) - count < _MANY_MODULES or time.perf_counter() - began < _WORTH_A_HOST_S:
        return
    # A module moves to the end of this dictionary when its import finishes.
    added = list(sys.modules)[count:]
    names = sorted(name for name in added if name.partition(".")[0] in added and _is_public_library(name))
    if names and (path := modules.report_path("late-imports")):
        with unwatched.open_file(path, "a") as file:
            print(json.dumps([phase, names]), file=file)
