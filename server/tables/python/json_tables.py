"""Rewrites JSON that DuckDB would read wrongly: long integers, keys that differ only in case, rows inside an object."""

import collections
import json
import os
import re
from collections.abc import Iterator
from typing import Any

_MAX_BYTES = 2**30
_SPACE = re.compile(r"\s*")

Place = tuple[str, ...]


class _Fraction(str):
    """Kept as it is written, so that a decimal loses no digit."""


_DECODER = json.JSONDecoder(parse_float=_Fraction, parse_constant=_Fraction)


def _records(source: str, inside: list[str]) -> Iterator[Any]:
    if os.path.getsize(source) > _MAX_BYTES:
        raise ValueError(
            "it has to be rewritten to be read exactly, and is over 1 GiB. Split it into a folder of files"
        )
    with open(source, encoding="utf-8") as file:
        text = file.read()
    at = 0
    while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        value, at = _DECODER.raw_decode(text, at)
        for key in inside:
            value = value[key]
        yield from value if isinstance(value, list) else [value]


class _Survey:
    """By place, which is the keys that lead to a value. The items of a list have the list's own."""

    def __init__(self) -> None:
        self.keys: dict[Place, dict[str, str]] = collections.defaultdict(dict)
        self.ranges: dict[Place, tuple[int, int]] = {}
        self.fractions: set[Place] = set()

    def see(self, value: Any, place: Place = ()) -> None:
        if isinstance(value, dict):
            for key, each in value.items():
                self.keys[place][key] = key
                self.see(each, (*place, key))
        elif isinstance(value, list):
            for each in value:
                self.see(each, place)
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

    def text_of(self, value: Any, place: Place = ()) -> str:
        if isinstance(value, dict):
            names = self.keys[place]
            members = (f"{json.dumps(names[key])}:{self.text_of(each, (*place, key))}" for key, each in value.items())
            return f"{{{','.join(members)}}}"
        if isinstance(value, list):
            return f"[{','.join(self.text_of(each, place) for each in value)}]"
        if type(value) in (int, _Fraction):
            return f'"{value}"' if self.is_long(place) else str(value)
        return json.dumps(value)


def mend(files: list[tuple[str, str]], inside: list[str]) -> list[str]:
    """Writes each file as JSON Lines, and returns notes. `inside` are the keys that lead to its rows."""
    survey = _Survey()
    for source, _ in files:
        for record in _records(source, inside):
            survey.see(record)
    notes = [*survey.rename()]
    long = [".".join(place) for place in survey.ranges if survey.is_long(place)]
    if long:
        notes.append(f"Read as text, since a number would round its longest integers: {', '.join(long)}.")
    for source, target in files if notes or inside else []:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        with open(target, "w", encoding="utf-8") as out:
            out.writelines(f"{survey.text_of(record)}\n" for record in _records(source, inside))
    return notes
