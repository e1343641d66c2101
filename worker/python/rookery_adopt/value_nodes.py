"""Builds a node that gives a function exactly the value that the framework would."""

import contextlib
import dataclasses
import datetime
import math
from typing import Any

from rookery_adopt import functions
from rookery_adopt.adoption import Adoption, Entry
from rookery_runner.data import instances

_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", dict: "json", list: "json"}
_TIMES = {datetime.datetime: "timestamp", datetime.date: "date"}


def is_json(value: object) -> bool:
    """Whether the value survives a round trip through JSON, including its type."""
    if type(value) is dict:
        return all(type(key) is str and is_json(each) for key, each in value.items())
    if type(value) is list:
        return all(map(is_json, value))
    return value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))


def for_value(value: object) -> Entry | None:
    """None if only an `object` node can hold the value."""
    if isinstance(value, datetime.date) and type(value) in _TIMES:
        return {"type": _TIMES[type(value)], "default": value.isoformat()}
    return {"type": _TYPES.get(type(value), "json"), "default": value} if is_json(value) else None


def for_annotation(annotation: object) -> Entry:
    """For an input that has no value yet."""
    if getattr(annotation, "__name__", "") == "DataFrame":
        return {"type": "table", "format": "csv", "read": {"pandas": True}}
    known: dict[object, str] = {**_TYPES, **_TIMES}  # type: ignore[dict-item]
    return {"type": next((name for kind, name in known.items() if annotation is kind), "json")}


def _class_of(adoption: Adoption, kind: Any) -> str | None:
    return functions.entry_point(adoption, kind) if instances.is_record(kind) else None


def for_instance(adoption: Adoption, value: object, written: object = None) -> Entry | None:
    """For a dataclass or Pydantic model that survives a round trip through JSON. `written` is its source JSON."""
    entry_point = _class_of(adoption, type(value))
    given = instances.as_json(value) if written is None else written
    with contextlib.suppress(Exception):
        if entry_point and is_json(given) and instances.build(type(value), given, "") == value:
            return {"type": "json", "class": entry_point, "default": given}
    return None


def _blank(kind: Any) -> Entry:
    """Each field with its default, or else null for a scenario to replace."""
    if not dataclasses.is_dataclass(kind):
        defaults = {
            name: None if each.is_required() else each.get_default() for name, each in kind.model_fields.items()
        }
    else:
        hints, defaults = instances.hints_of(kind), {}
        for each in (field for field in dataclasses.fields(kind) if field.init):
            made = each.default if each.default_factory is dataclasses.MISSING else each.default_factory()
            inner = _blank(hints[each.name]) if instances.is_record(hints[each.name]) else None
            defaults[each.name] = inner if made is dataclasses.MISSING else made
    # A default that JSON cannot hold is left to the class.
    return {name: value for name, value in instances.as_json(defaults).items() if is_json(value)}


def for_class(adoption: Adoption, annotation: object) -> Entry | None:
    """For an input with no value, which a function takes as a dataclass or a Pydantic model."""
    entry_point = _class_of(adoption, annotation)
    return {"type": "json", "class": entry_point, "default": _blank(annotation)} if entry_point else None
