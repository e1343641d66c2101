"""Encodes Python objects in a table as JSON that records their types: object cells, labels and names.

Unlike a pickle, it runs no code when it is read, so a table can be exported, imported and uploaded.
"""

import base64
import datetime
import decimal
import importlib
import uuid
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
_MICROSECOND = datetime.timedelta(microseconds=1)


class UnknownTypeError(Exception):
    """Its message names a type that only a pickle could hold."""


def encode_zone(zone: Any) -> list[Any] | None:
    if zone is None:
        return None
    library = type(zone).__module__.partition(".")[0]
    name = getattr(zone, {"zoneinfo": "key", "pytz": "zone"}.get(library, "_filename"), None)
    if name and library in ("zoneinfo", "pytz", "dateutil"):
        return [library, name.rpartition("zoneinfo/")[2]]
    if zone.utcoffset(None) is None:
        raise UnknownTypeError(f"time zone {zone}")
    return ["offset", zone.utcoffset(None).total_seconds()]


def decode_zone(encoded: list[Any] | None) -> Any:
    if encoded is None:
        return None
    library, name = encoded
    if library == "offset":
        return datetime.timezone(datetime.timedelta(seconds=name))
    if library == "pytz":
        return importlib.import_module("pytz").timezone(name)
    return importlib.import_module("dateutil.tz").gettz(name) if library == "dateutil" else zoneinfo.ZoneInfo(name)


def _encode_all(items: Any) -> list[Any]:
    return [encode(each) for each in items]


def _encode_datetime(value: datetime.datetime) -> list[Any]:
    if value.tzinfo is None:
        return [value.isoformat(), None, value.fold]
    return [(value - _EPOCH) // _MICROSECOND, encode_zone(value.tzinfo)]


def _decode_datetime(moment: Any, zone: Any, fold: int = 0) -> datetime.datetime:
    if zone is None:
        return datetime.datetime.fromisoformat(moment).replace(fold=fold)
    found: datetime.datetime = (_EPOCH + moment * _MICROSECOND).astimezone(decode_zone(zone))
    return found


def _decode_timestamp(moment: Any, zone: Any) -> pd.Timestamp:
    found = pd.Timestamp(decode(moment))
    return found if zone is None else found.tz_localize("UTC").tz_convert(decode_zone(zone))


def _encode_array(array: Any) -> list[Any]:
    if array.dtype.kind == "V":
        raise UnknownTypeError("structured array")
    items = _encode_all(array.ravel()) if array.dtype == object else base64.b64encode(array.tobytes()).decode()
    return [array.dtype.str, array.shape, items]


def object_array(items: list[Any]) -> Any:
    """Always one-dimensional, whereas np.array would unpack nested lists."""
    return np.fromiter(items, dtype=object, count=len(items))


def _decode_array(dtype: str, shape: list[int], items: Any) -> Any:
    if isinstance(items, list):
        return object_array([decode(each) for each in items]).reshape(shape)
    return np.ndarray(shape, dtype, base64.b64decode(items)).copy() if "O" not in dtype else None


def _encode_offset(offset: Any) -> list[Any]:
    if getattr(pd.offsets, type(offset).__name__, None) is not type(offset):
        raise UnknownTypeError(type(offset).__name__)
    # A business calendar is rebuilt from its holidays and its weekmask.
    options = {key: each for key, each in offset.kwds.items() if key != "calendar"}
    return [type(offset).__name__, offset.n, offset.normalize, encode(options)]


def _decode_offset(name: str, n: int, normalize: bool, options: Any) -> Any:
    kind = getattr(pd.offsets, name)
    return kind(n=n, normalize=normalize, **decode(options)) if issubclass(kind, pd.offsets.BaseOffset) else None


def _collection(kind: Any, in_order: Callable[[Any], Any] = list) -> tuple[Any, Any]:
    return lambda items: in_order(_encode_all(items)), lambda *items: kind(map(decode, items))


def _as_text(parse: Any) -> tuple[Any, Any]:
    return lambda value: [str(value)], parse


def _sorted(items: list[Any]) -> list[Any]:
    return sorted(items, key=repr)


# For each type: a function that encodes a value as a JSON list, and one that rebuilds the value from the list's items.
_CODECS: dict[type, tuple[Any, Any]] = {
    # pandas compares labels by identity first, and always uses np.nan as its NaN.
    float: _as_text(lambda text: np.nan if text == "nan" else float(text)),
    complex: _as_text(complex),
    decimal.Decimal: _as_text(decimal.Decimal),
    uuid.UUID: _as_text(uuid.UUID),
    datetime.date: _as_text(datetime.date.fromisoformat),
    datetime.time: (
        lambda value: [str(value), value.fold],
        lambda text, fold: datetime.time.fromisoformat(text).replace(fold=fold),
    ),
    datetime.datetime: (_encode_datetime, _decode_datetime),
    datetime.timedelta: (lambda value: [value.days, value.seconds, value.microseconds], datetime.timedelta),
    bytes: (lambda value: [base64.b64encode(value).decode()], base64.b64decode),
    list: _collection(list),
    tuple: _collection(tuple),
    set: _collection(set, _sorted),
    frozenset: _collection(frozenset, _sorted),
    dict: (lambda value: [_encode_all(pair) for pair in value.items()], lambda *pairs: dict(map(_decode_pair, pairs))),
    np.ndarray: (_encode_array, _decode_array),
    np.generic: (lambda value: _encode_array(np.array(value)), lambda *parts: _decode_array(*parts)[()]),
    type(pd.NA): (lambda _: [], lambda: pd.NA),
    type(pd.NaT): (lambda _: [], lambda: pd.NaT),
    pd.Timestamp: (lambda value: [encode(value.asm8), encode_zone(value.tzinfo)], _decode_timestamp),
    pd.Timedelta: (lambda value: [encode(value.asm8)], lambda length: pd.Timedelta(decode(length))),
    pd.Period: (lambda value: [value.ordinal, value.freqstr], lambda at, freq: pd.Period(ordinal=at, freq=freq)),
    pd.Interval: (
        lambda value: [encode(value.left), encode(value.right), value.closed],
        lambda left, right, closed: pd.Interval(decode(left), decode(right), closed),
    ),
    pd.offsets.BaseOffset: (_encode_offset, _decode_offset),
}
_DECODERS = {kind.__name__: decoder for kind, (_, decoder) in _CODECS.items()}


def _decode_pair(pair: list[Any]) -> tuple[Any, Any]:
    return decode(pair[0]), decode(pair[1])


def encode(value: Any) -> Any:
    """None, booleans, integers and strings are unchanged. Anything else becomes a list that starts with its type."""
    kind: type = type(value)
    if value is None or kind in (bool, int, str):
        return value
    if kind not in _CODECS:
        kind = next((family for family in (np.generic, pd.offsets.BaseOffset) if isinstance(value, family)), kind)
    if kind not in _CODECS:
        raise UnknownTypeError(kind.__name__)
    return [kind.__name__, *_CODECS[kind][0](value)]


def decode(encoded: Any) -> Any:
    return _DECODERS[encoded[0]](*encoded[1:]) if isinstance(encoded, list) else encoded
