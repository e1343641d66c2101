"""Converts between a json node's value and an instance of its `class`: a dataclass or a Pydantic model."""

import dataclasses
import datetime
import decimal
import enum
import os
import types
import typing
from typing import Any

from rookery_runner.task import import_paths, modules
from rookery_runner.task.failures import MisuseError

_FROM_TEXT: dict[object, Any] = {
    datetime.datetime: datetime.datetime.fromisoformat,
    datetime.date: datetime.date.fromisoformat,
    decimal.Decimal: lambda value: decimal.Decimal(str(value)),
}


def is_record(kind: object) -> bool:
    return isinstance(kind, type) and (dataclasses.is_dataclass(kind) or hasattr(kind, "model_validate"))


def hints_of(kind: Any) -> dict[str, Any]:
    """The type hints by field. A field whose annotation cannot be resolved gets its JSON value unchanged."""
    try:
        hints = typing.get_type_hints(kind)
    except NameError:
        hints = {}
    return {each.name: hints.get(each.name, each.type) for each in dataclasses.fields(kind) if each.init}


def _refusal(message: str) -> MisuseError:
    return MisuseError("bad_input", message)


def _dataclass(kind: Any, value: object, place: str) -> object:
    hints = hints_of(kind)
    if not isinstance(value, dict):
        raise _refusal(f"{place} must be an object with the fields of {kind.__name__}: {', '.join(hints)}.")
    if extra := [name for name in value if name not in hints]:
        raise _refusal(f"{place} has {extra[0]}, but {kind.__name__} has only {', '.join(hints)}.")
    for each in dataclasses.fields(kind):
        is_needed = each.init and each.default is each.default_factory is dataclasses.MISSING
        hint = hints.get(each.name)
        takes_none = hint in (Any, object) or isinstance(hint, str) or type(None) in typing.get_args(hint)
        if is_needed and (each.name not in value or (value[each.name] is None and not takes_none)):
            raise _refusal(f"{place}.{each.name} has no value. Set it, then run again.")
    return kind(**{name: build(hints[name], each, f"{place}.{name}") for name, each in value.items()})


def build(kind: Any, value: Any, place: str) -> object:
    """Converts a JSON value to the type that the annotation `kind` names. `place` names the value in errors."""
    origin, inner = typing.get_origin(kind) or kind, typing.get_args(kind)
    if value is None and not is_record(kind):
        return None
    if origin in (typing.Union, types.UnionType):
        others = [each for each in inner if each is not type(None)]
        return build(others[0], value, place) if len(others) == 1 else value
    if dataclasses.is_dataclass(kind):
        return _dataclass(kind, value, place)
    if origin in (list, set, frozenset, tuple) and isinstance(value, list):
        is_fixed = origin is tuple and ... not in inner and len(inner) == len(value)
        kinds = inner if is_fixed else [inner[0] if inner else Any] * len(value)
        return origin(
            build(each, item, f"{place}[{n}]") for n, (each, item) in enumerate(zip(kinds, value, strict=True))
        )
    if origin is dict and inner and isinstance(value, dict):
        key_of = int if inner[0] is int else str
        return {key_of(key): build(inner[1], each, f"{place}.{key}") for key, each in value.items()}
    try:
        if is_record(kind):
            return kind.model_validate(value)
        if isinstance(kind, type) and issubclass(kind, enum.Enum):
            return kind(value)
        return _FROM_TEXT[kind](value) if isinstance(kind, type) and kind in _FROM_TEXT else value
    except (TypeError, ValueError, ArithmeticError) as error:
        raise _refusal(f"{place} is not a valid {kind.__name__}: {error}") from None


def as_json(value: Any) -> Any:
    """The inverse of `build`. Values of unknown types are left unchanged."""
    if is_record(type(value)) and not dataclasses.is_dataclass(value):
        return value.model_dump(mode="json", by_alias=True)
    if is_record(type(value)):
        return {name: as_json(getattr(value, name)) for name in hints_of(type(value))}
    if isinstance(value, dict):
        return {str(key) if type(key) is int else key: as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [as_json(each) for each in value]
    if isinstance(value, enum.Enum):
        return value.value
    return value.isoformat() if isinstance(value, datetime.date) else str(value) if type(value) in _FROM_TEXT else value


def read(entry_point: str, value: object, node: str) -> object:
    file, _, name = entry_point.partition("#")
    kind = getattr(import_paths.load(os.path.join(modules.project_dir(), file)), name, None)
    if not is_record(kind):
        raise _refusal(f"The class of {node} is {entry_point}, which is neither a dataclass nor a Pydantic model.")
    return build(kind, value, node)
