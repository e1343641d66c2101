"""Converts a function's result for a value node to JSON text. `1.0` stays a float, and integers keep every digit."""

import dataclasses
import datetime
import decimal
import json
import math
from collections.abc import Mapping
from typing import Any

from rookery_runner.task.failures import kind_of
from rookery_tables.errors import OBJECT_ADVICE, UnfitError

_EXACT_TYPES = (bool, str, int, float, list, dict)
# Python hits its recursion limit at a little under 500 levels.
_MAX_DEPTH = 400


def too_deep() -> UnfitError:
    return UnfitError(f"it contains itself, or nests more than the {_MAX_DEPTH} levels that JSON may. {OBJECT_ADVICE}")


class JsonWriter:
    def __init__(self, node: str, is_exact: bool) -> None:
        """`is_exact` rejects non-string keys and arrays, which would otherwise become strings and lists."""
        self._node = node
        self._is_exact = is_exact
        self.changes: dict[str, str] = {}
        """For each type, a clause describing the first place where a value of that type was converted."""

    def dumps(self, value: object) -> str:
        try:
            return json.dumps(self._plain(value, ()))
        except RecursionError:
            raise too_deep() from None

    def _name(self, place: tuple[object, ...]) -> str:
        return self._node + "".join(f"[{step!r}]" for step in place)

    def _refuse(self, what: str, place: tuple[object, ...]) -> UnfitError:
        return UnfitError(f"JSON cannot hold {what}{f', at {self._name(place)}' if place else ''}. {OBJECT_ADVICE}")

    def _changed(self, value: object, place: tuple[object, ...], to: str) -> None:
        kind = kind_of(value)
        if kind not in self.changes:
            self.changes[kind] = f"{self._name(place)} is {kind}, and later tasks get {to}"

    def _key(self, key: object, place: tuple[object, ...]) -> str:
        if isinstance(key, str):
            return key
        if self._is_exact:
            raise self._refuse(f"the key {key!r}, which is not text", place)
        self.changes.setdefault("key", f"{self._name(place)} has the key {key!r}, and later tasks get it as text")
        return str(JsonWriter(self._node, False)._plain(key, place))

    def _plain(self, value: Any, place: tuple[object, ...]) -> object:
        if len(place) > _MAX_DEPTH:
            raise too_deep()
        if value is None:
            return None
        is_numpy = type(value).__module__ == "numpy"
        if is_numpy and value.ndim == 0 and value.dtype.kind not in "Mm":
            return self._plain(value.item(), place)
        if isinstance(value, float) and not math.isfinite(value):
            raise self._refuse(str(value), place)
        if type(value) not in _EXACT_TYPES:
            return self._converted(value, place, is_numpy)
        if isinstance(value, dict):
            return {self._key(key, place): self._plain(each, (*place, key)) for key, each in value.items()}
        return [self._plain(each, (*place, n)) for n, each in enumerate(value)] if isinstance(value, list) else value

    def _converted(self, value: Any, place: tuple[object, ...], is_numpy: bool) -> object:
        if is_numpy and self._is_exact:
            raise self._refuse("an array" if value.ndim else kind_of(value), place)
        plain: object
        if is_numpy:
            plain = value.tolist()
        elif isinstance(value, str | int | float):
            plain = json.loads(json.dumps(value))
        elif isinstance(value, decimal.Decimal):
            plain = str(value)
        elif isinstance(value, datetime.date):
            plain = value.isoformat()
        elif isinstance(value, Mapping):
            plain = dict(value)
        elif isinstance(value, list | tuple):
            plain = value.asDict() if hasattr(value, "asDict") else list(value)
        elif dataclasses.is_dataclass(value) and not isinstance(value, type):
            plain = dataclasses.asdict(value)
        else:
            raise self._refuse(kind_of(value), place)
        self._changed(value, place, "text" if isinstance(plain, str) else kind_of(plain))
        return self._plain(plain, place)
