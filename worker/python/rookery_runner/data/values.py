"""Converts between nodes and the Python objects that a function takes and returns."""

import datetime
import decimal
import importlib
import json
import os
import shutil
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from rookery_runner.data import dataset_classes, figures, objects, timestamps
from rookery_runner.data.json_values import JsonWriter, too_deep
from rookery_runner.recording import reads, unwatched
from rookery_runner.task import notes
from rookery_runner.task.channel import Message
from rookery_runner.task.failures import MisuseError, kind_of
from rookery_tables.errors import OBJECT_ADVICE, UnfitError

_PARSERS: dict[str, Callable[[Any], object]] = {
    "date": datetime.date.fromisoformat,
    "timestamp": timestamps.parse,
    "integer": int,
    "float": float,
}


class Frames(Protocol):
    """Reads and writes tables for one kind of task."""

    offered: dict[str, object]
    """Extra objects that a function receives, in addition to its inputs, if it has a parameter of that name."""

    def read(self, given: Message) -> object: ...
    def write(self, returned: object, output: Message) -> None: ...
    def query(self, call: Message, arguments: dict[str, Any]) -> object: ...


def read(given: Message, frames: Frames) -> object:
    if "class" in given:
        instances = importlib.import_module("rookery_runner.data.instances")
        return instances.read(given["class"], json.loads(given["json"]), given["node"])
    if "json" in given:
        return json.loads(given["json"])
    if "value" not in given:
        with reads.unrecorded():
            return frames.read(given)
    kind, value = given["type"], given["value"]
    if kind == "object":
        return objects.read(value, given["node"], given.get("dataset"))
    if kind == "figure":
        return figures.read(value, given["node"])
    return _PARSERS[kind](value) if kind in _PARSERS else value


def _write_file(value: object, path: str) -> None:
    if isinstance(value, str | bytes):
        with open(path, "wb") as file:
            file.write(value.encode() if isinstance(value, str) else value)
    elif isinstance(value, os.PathLike) and os.path.exists(value):
        (shutil.copytree if os.path.isdir(value) else shutil.copyfile)(value, path)
    else:
        what = "its content, as str or bytes, or the pathlib.Path of something to copy"
        raise UnfitError(f"a file must be {what}. {OBJECT_ADVICE}")


def _as_scalar(value: Any, kind: str, node: str) -> object:
    """Converts a value to the node's declared type, which does not count as a change."""
    if kind == "timestamp":
        return timestamps.to_text(value, node)
    if kind == "date" and isinstance(value, datetime.datetime):
        raise UnfitError("a date has no time of day. Return its .date(), or give the node type: timestamp")
    if kind == "date" and isinstance(value, datetime.date):
        return value.isoformat()
    if kind not in ("number", "integer") or isinstance(value, bool) or not isinstance(value, decimal.Decimal | int):
        return value
    if kind == "integer" and (isinstance(value, int) or (value.is_finite() and value == int(value))):
        return int(value)
    if decimal.Decimal(repr(float(value))) != value and float(value) != value:
        if isinstance(value, int):
            raise UnfitError("a number would round it. Give the node type: integer")
        notes.add(f"{node} is the decimal {value}, and a number holds it as {float(value)}.")
    return float(value)


def _write_value(value: object, output: Message, is_exact: bool) -> None:
    kind, node = output["type"], output["name"]
    if value is None:
        raise UnfitError(f"it needs a {kind} value")
    writer = JsonWriter(node, is_exact)
    with unwatched.open_file(output["path"], "w") as file:
        file.write(writer.dumps(_as_scalar(value, kind, node)))
    if writer.changes:
        notes.add(f"{'; '.join(writer.changes.values())}. {OBJECT_ADVICE}.")


def _with_text_keys(value: object) -> object:
    """Converts keys to strings as json.dump does."""
    if isinstance(value, dict):
        names = [key if isinstance(key, str) else next(iter(json.loads(json.dumps({key: 0})))) for key in value]
        return dict(zip(names, map(_with_text_keys, value.values()), strict=True))
    return list(map(_with_text_keys, value)) if isinstance(value, list | tuple) else value


def _write(value: object, output: Message, frames: Frames, is_exact: bool) -> None:
    kind = output["type"]
    if output.get("textKeys"):
        try:
            value = _with_text_keys(value)
        except RecursionError:
            raise too_deep() from None
    if kind == "object":
        objects.write(value, output)
    elif "dataset" in output:
        dataset_classes.open_dataset(output["name"], output["dataset"], output["path"]).save(value)
    elif kind in ("file", "figure"):
        (_write_file if kind == "file" else figures.write)(value, output["path"])
    elif kind in ("table", "model"):
        frames.write(value, output)
    else:
        _write_value(value, output, is_exact)


def _refusal(call: Message, what: str) -> MisuseError:
    return MisuseError("bad_output", f"{call['label']} returned {what}.")


def by_output(call: Message, returned: Any) -> Mapping[str, object]:
    """A single output is returned directly. Several are matched by name, or by position in a tuple or list."""
    names = [output["name"] for output in call["outputs"]]
    if "outputKeys" in call:
        keys = call["outputKeys"]
        if isinstance(returned, list | tuple):
            own = getattr(returned, "_fields", None) or getattr(returned, "__fields__", None) or keys
            is_by_place = len(returned) != len(keys) or all(key.isdigit() for key in keys)
            returned = dict(zip(map(str, range(len(returned))) if is_by_place else own, returned, strict=True))
        if not isinstance(returned, Mapping) or set(returned) != set(keys):
            what = ", ".join(map(str, returned)) if isinstance(returned, Mapping) and returned else kind_of(returned)
            raise _refusal(call, f"{what}, but it must return a dict with {', '.join(keys)}")
        return {name: returned[key] for name, key in zip(names, keys, strict=True)}
    if len(names) <= 1:
        return dict.fromkeys(names, returned)
    if isinstance(returned, tuple) and hasattr(returned, "_asdict"):
        returned = returned._asdict()
    elif isinstance(returned, tuple) and hasattr(returned, "asDict"):
        returned = returned.asDict()
    elif isinstance(returned, tuple | list):
        if len(returned) != len(names):
            raise _refusal(call, f"{kind_of(returned)} of {len(returned)}, but its outputs are {', '.join(names)}")
        return dict(zip(names, returned, strict=True))
    if not isinstance(returned, Mapping):
        raise _refusal(call, f"{kind_of(returned)}, but it must return a tuple or a dict with {', '.join(names)}")
    if set(returned) != set(names):
        keys = ", ".join(map(str, returned)) or "an empty dict"
        raise _refusal(call, f"{keys}, but its outputs are {', '.join(names)}")
    return returned


def write_returned(call: Message, returned: object, frames: Frames) -> None:
    values = by_output(call, returned)
    for output in call["outputs"]:
        value = values[output["name"]]
        try:
            _write(value, output, frames, call.get("isExact", False))
        except UnfitError as error:
            raise _refusal(call, f"{kind_of(value)} for {output['name']}, but {error}") from None
