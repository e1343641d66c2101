"""Between nodes and the Python objects that a function gets and returns."""

import dataclasses
import datetime
import decimal
import json
import math
import os
import shutil
from collections.abc import Mapping
from typing import Any, Protocol

from rookery_runner.channel import Message
from rookery_runner.failures import MisuseError

_LARGEST_SAFE_INTEGER = 2**53 - 1


class UnfitError(Exception):
    """A returned object does not suit its node. The message ends the sentence "It returned …, but"."""


class Frames(Protocol):
    """The tables of one kind of task."""

    offered: dict[str, object]
    """What a function gets by naming it as a parameter, beside its inputs."""

    def read(self, given: Message) -> object: ...
    def write(self, returned: object, output: Message) -> None: ...
    def query(self, call: Message, arguments: dict[str, Any]) -> object: ...


def read(given: Message, frames: Frames) -> object:
    if "value" not in given:
        return frames.read(given)
    if given["type"] == "date":
        return datetime.date.fromisoformat(given["value"])
    return int(given["value"]) if given["type"] == "integer" else given["value"]


def _kind(value: object) -> str:
    name = type(value).__name__
    return "None" if value is None else f"{'an' if name[0].lower() in 'aeiou' else 'a'} {name}"


def _plain(value: Any) -> object:
    """As JSON has it here: large integers and decimals are strings, so that no digit is lost."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, int):
        return value if abs(value) <= _LARGEST_SAFE_INTEGER else str(value)
    if isinstance(value, float):
        if not math.isfinite(value):
            raise UnfitError(f"JSON cannot hold {value}")
        return value
    if isinstance(value, decimal.Decimal):
        return str(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {str(_plain(key)): _plain(each) for key, each in value.items()}
    if isinstance(value, tuple) and hasattr(value, "asDict"):
        return _plain(value.asDict())
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _plain(dataclasses.asdict(value))
    if type(value).__module__ == "numpy":
        return _plain(value.tolist())
    raise UnfitError(f"JSON cannot hold {_kind(value)}")


def _write_file(value: object, path: str) -> None:
    if isinstance(value, str | bytes):
        with open(path, "wb") as file:
            file.write(value.encode() if isinstance(value, str) else value)
    elif isinstance(value, os.PathLike) and os.path.exists(value):
        (shutil.copytree if os.path.isdir(value) else shutil.copyfile)(value, path)
    else:
        raise UnfitError("a file must be its content, as str or bytes, or the pathlib.Path of something to copy")


def _write(value: object, output: Message, frames: Frames) -> None:
    kind = output["type"]
    if kind == "file":
        _write_file(value, output["path"])
    elif kind in ("table", "model"):
        frames.write(value, output)
    elif value is None:
        raise UnfitError(f"it needs a {kind} value")
    else:
        is_figure = isinstance(value, decimal.Decimal) and kind in ("number", "integer")
        text = json.dumps(_plain(float(str(value)) if is_figure else value))
        with open(output["path"], "w", encoding="utf-8") as file:
            file.write(text)


def write_returned(call: Message, returned: object, frames: Frames) -> None:
    """With one output a function returns it; with several, a dict of them by name."""

    def refuse(what: str) -> MisuseError:
        return MisuseError("bad_output", f"{call['label']} returned {what}.")

    names = [output["name"] for output in call["outputs"]]
    by_name = returned if len(names) > 1 else dict.fromkeys(names, returned)
    if not isinstance(by_name, Mapping):
        raise refuse(f"{_kind(returned)}, but it must return a dict with {', '.join(names)}")
    if set(by_name) != set(names):
        raise refuse(f"{', '.join(map(str, by_name)) or 'an empty dict'}, but its outputs are {', '.join(names)}")
    for output in call["outputs"]:
        value = by_name[output["name"]]
        try:
            _write(value, output, frames)
        except UnfitError as error:
            raise refuse(f"{_kind(value)} for {output['name']}, but {error}") from None
