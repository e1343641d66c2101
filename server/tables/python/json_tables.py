"""Rewrites JSON that DuckDB would misread: long integers, similar keys, mixed types, and rows inside an object."""

import collections
import functools
import itertools
import json
import operator
import os
import re
from collections.abc import Iterator
from typing import Any

import json_frames

_EXACT_DIGITS = 15
_MAX_BYTES = 2**30
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")
_SPACE = re.compile(r"\s*")

Place = tuple[str, ...]
_ITEMS = "\0"


def _name(place: Place) -> str:
    return ".".join(step for step in place if step != _ITEMS)


class _Fraction(str):
    """Kept as it is written, so that a decimal loses no digit."""


_DECODER = json.JSONDecoder(parse_float=_Fraction, parse_constant=_Fraction)


def _values(source: str) -> Iterator[Any]:
    if os.path.getsize(source) > _MAX_BYTES:
        raise ValueError(
            "it has to be rewritten to be read exactly, and is over 1 GiB. Split it into a folder of files"
        )
    with open(source, encoding="utf-8") as file:
        text = file.read()
    at = 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        value, at = _DECODER.raw_decode(text, at)
        yield value


def _records(source: str, inside: list[str], orient: str | None) -> Iterator[Any]:
    for whole in _values(source):
        value = functools.reduce(operator.getitem, inside, whole)
        if orient:
            yield from json_frames.rows_of(value, orient)
        else:
            yield from value if isinstance(value, list) else [value]


def orient_of(sources: list[str], wanted: list[str]) -> str | None:
    """The layout that all these files have, if each is one object that holds a whole table."""
    try:
        values = (list(itertools.islice(_values(source), 2)) for source in sources)
        found = {json_frames.orient_of(each[0], wanted) if len(each) == 1 else None for each in values}
    except json.JSONDecodeError:
        return None
    return found.pop() if len(found) == 1 else None


class _Survey:
    """Collects facts by place, which is the path of keys to a value. The items of a list add one step to the path."""

    def __init__(self, missing: list[str]) -> None:
        self.missing = set(missing)
        self.kinds: dict[Place, set[str]] = collections.defaultdict(set)
        """For strings, the kinds are "missing", "digits" and "text"."""
        self.unified: dict[Place, str] = {}
        """For a place with several kinds of value, the kind that they are all converted to."""
        self.keys: dict[Place, dict[str, str]] = collections.defaultdict(dict)
        self.ranges: dict[Place, tuple[int, int]] = {}
        self.fractions: set[Place] = set()

    def _kind(self, value: Any) -> str:
        if type(value) is not str:
            return {bool: "boolean", dict: "object", list: "list"}.get(type(value), "number")
        if value.strip().lower() in self.missing:
            return "missing"
        return "digits" if _NUMBER.fullmatch(value) and len(value) <= _EXACT_DIGITS else "text"

    def see(self, value: Any, place: Place = ()) -> None:
        if value is not None:
            self.kinds[place].add(self._kind(value))
        if isinstance(value, dict):
            for key, each in value.items():
                self.keys[place][key] = key
                self.see(each, (*place, key))
        elif isinstance(value, list):
            for each in value:
                self.see(each, (*place, _ITEMS))
        elif isinstance(value, _Fraction):
            self.fractions.add(place)
        elif type(value) is int:
            least, most = self.ranges.get(place, (0, 0))
            self.ranges[place] = (min(least, value), max(most, value))

    def is_long(self, place: Place) -> bool:
        least, most = self.ranges.get(place, (0, 0))
        if place in self.fractions:
            return max(-least, most) > 2**53
        return least < -(2**63) or most >= (2**63 if least < 0 else 2**64)

    def rename(self) -> Iterator[str]:
        for names in self.keys.values():
            taken = {key.lower() for key in names}
            first: dict[str, str] = {}
            for key in names:
                if first.setdefault(key.lower(), key) != key:
                    names[key] = next(f"{key}_{n}" for n in range(2, 10**6) if f"{key.lower()}_{n}" not in taken)
                    taken.add(names[key].lower())
                    yield f'"{first[key.lower()]}" and "{key}" differ only in case. The second is named {names[key]}.'

    def unify(self, columns: list[str]) -> Iterator[str]:
        """Gives one type to each place in these columns that has several."""
        for place, kinds in self.kinds.items():
            typed = kinds - {"missing", "digits", "text"}
            if not place or len(kinds) < 2 or not typed or self.keys[()].get(place[0]) not in columns:
                continue
            if len(kinds - {"missing"}) == 1 or kinds - {"missing"} == {"number", "digits"}:
                self.unified[place] = typed.pop()
                if "missing" in kinds:
                    yield f"Read empty text, and words such as NA, as missing values: {_name(place)}."
                if "digits" in kinds:
                    yield f"Read numbers in quotes as numbers: {_name(place)}."
            elif typed <= {"number", "boolean"}:
                self.unified[place] = "text"
                yield f"Read {_name(place)} as text, because its values are not all of one type."
            else:
                yield f"Read {_name(place)} as JSON text, because only some of its values are lists or objects."

    def text_of(self, value: Any, place: Place = ()) -> str:
        unified = self.unified.get(place)
        if unified == "text" and value is not None:
            return json.dumps(json.dumps(value) if isinstance(value, bool) else str(value))
        if unified and type(value) is str:
            if self._kind(value) == "missing":
                return "null"
            value = _Fraction(value)
        if isinstance(value, dict):
            names = self.keys[place]
            members = (f"{json.dumps(names[key])}:{self.text_of(each, (*place, key))}" for key, each in value.items())
            return f"{{{','.join(members)}}}"
        if isinstance(value, list):
            return f"[{','.join(self.text_of(each, (*place, _ITEMS)) for each in value)}]"
        if type(value) in (int, _Fraction):
            return f'"{value}"' if self.is_long(place) else str(value)
        return json.dumps(value)


def fix(
    files: list[tuple[str, str]], inside: list[str], orient: str | None, mixed: list[str], missing: list[str]
) -> list[str]:
    """Writes each file as JSON Lines, and returns notes.

    `inside` is the path of keys to the rows, and `orient` is their layout. In the columns `mixed`, values of several
    types are converted to one, and the words in `missing` become null.
    """
    survey = _Survey(missing)
    for source, _ in files:
        for record in _records(source, inside, orient):
            survey.see(record)
    notes = [*survey.rename(), *survey.unify(mixed)]
    long = list(dict.fromkeys(_name(place) for place in survey.ranges if survey.is_long(place)))
    if long:
        notes.append(f"Read as text, since a number would round its longest integers: {', '.join(long)}.")
    for source, target in files if notes or inside or orient else []:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        with open(target, "w", encoding="utf-8") as out:
            out.writelines(f"{survey.text_of(record)}\n" for record in _records(source, inside, orient))
    return notes
