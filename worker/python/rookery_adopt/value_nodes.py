"""The node that gives a function the very value that the framework gives it."""

import datetime
import math

from rookery_adopt.adoption import Entry

_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", dict: "json", list: "json"}
_TIMES = {datetime.datetime: "timestamp", datetime.date: "date"}


def is_json(value: object) -> bool:
    """Whether JSON gives it back as it is, in type too."""
    if type(value) is dict:
        return all(type(key) is str and is_json(each) for key, each in value.items())
    if type(value) is list:
        return all(map(is_json, value))
    return value is None or type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))


def for_value(value: object) -> Entry | None:
    """None for what only an object can hold."""
    if isinstance(value, datetime.date) and type(value) in _TIMES:
        return {"type": _TIMES[type(value)], "default": value.isoformat()}
    return {"type": _TYPES.get(type(value), "json"), "default": value} if is_json(value) else None


def for_annotation(annotation: object) -> Entry:
    """For an input that has no value yet."""
    if getattr(annotation, "__name__", "") == "DataFrame":
        return {"type": "table", "format": "csv", "read": {"pandas": True}}
    known: dict[object, str] = {**_TYPES, **_TIMES}  # type: ignore[dict-item]
    return {"type": next((name for kind, name in known.items() if annotation is kind), "json")}
