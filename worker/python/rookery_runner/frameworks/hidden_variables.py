"""Stores a value that contains environment variables without storing those variables' values.

Stored pickles refer to `restore`, so it must stay in this module.
"""

import os
from collections.abc import Callable
from typing import Any

from rookery_runner.task.failures import MisuseError


def _with_texts_changed(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, str):
        return change(value)
    if type(value) is dict:
        return {_with_texts_changed(key, change): _with_texts_changed(each, change) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_with_texts_changed(each, change) for each in value)
    return value


def restore(template: object, names: list[str]) -> object:
    if missing := [name for name in names if name not in os.environ]:
        advice = f"Add {missing[0]}: ${{env:{missing[0]}}} to this task's env."
        raise MisuseError("bad_input", f"An input holds the variable {missing[0]}, which is not set. {advice}")

    def fill(text: str) -> str:
        for name in names:
            text = text.replace(f"${{env:{name}}}", os.environ[name])
        return text

    return _with_texts_changed(template, fill)


class WithVariables:
    """Stored and displayed with `${env:NAME}` in place of each value. A task that reads it gets the real values."""

    def __init__(self, value: object, names: list[str]) -> None:
        self._names = sorted((name for name in names if os.environ.get(name)), key=lambda name: -len(os.environ[name]))
        self._template = _with_texts_changed(value, self._hide)

    def _hide(self, text: str) -> str:
        parts = [text]
        # Parts at odd positions are placeholders, which a later, shorter value must not split.
        for name in self._names:
            for at in reversed(range(0, len(parts), 2)):
                pieces = parts[at].split(os.environ[name])
                parts[at : at + 1] = [each for piece in pieces for each in (f"${{env:{name}}}", piece)][1:]
        return "".join(parts)

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return restore, (self._template, self._names)

    def __repr__(self) -> str:
        return repr(self._template)
