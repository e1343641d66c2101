"""Locates and inspects a task's function."""

import contextlib
import inspect
import typing
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any

from rookery_adopt.adoption import Adoption

Function = Callable[..., object]


def entry_point(adoption: Adoption, function: Function) -> str | None:
    """`file#name`, or None if no project module has a name for the function, as with a lambda."""
    home, own_name = getattr(function, "__module__", None), getattr(function, "__name__", None)
    found = [
        (module.__name__ != home, name != own_name, f"{adoption.file_of(module)}#{name}")
        for module in adoption.own_modules()
        for name, value in list(vars(module).items())
        if value is function and name.isascii()
    ]
    return min(found)[2] if found else None


def parameters(function: Function) -> list[str]:
    with contextlib.suppress(TypeError, ValueError):
        return list(inspect.signature(function).parameters)
    return []


def annotations(function: Function) -> dict[str, Any]:
    """The annotations by parameter, and under `return`. Empty if they cannot be resolved."""
    with contextlib.suppress(Exception):
        return typing.get_type_hints(inspect.unwrap(getattr(function, "func", function)))
    return {}


def library_of(annotation: Any) -> str | None:
    """`pyspark` if the annotation names a Spark class, `other` for another specific type, and None if it is vague."""
    parts = [library_of(each) for each in typing.get_args(annotation)]
    if "pyspark" in parts or str(getattr(annotation, "__module__", "")).startswith("pyspark"):
        return "pyspark"
    is_vague = annotation in (None, Any, object, tuple, list, dict) or None in parts
    return None if is_vague else "other"


def words_in(adoption: Adoption, function: Function, seen: set[object] | None = None) -> set[str]:
    """The names and strings in the compiled function and in the project's functions that it calls."""
    function = inspect.unwrap(getattr(function, "func", function))
    seen = seen if seen is not None else set()
    code = getattr(function, "__code__", None)
    if code is None or code in seen:
        return set()
    seen.add(code)

    def walk(each: CodeType) -> Iterator[str]:
        yield from each.co_names
        for constant in each.co_consts:
            for item in constant if isinstance(constant, tuple) else [constant]:
                yield from walk(item) if isinstance(item, CodeType) else [item] if isinstance(item, str) else []

    words = set(walk(code))
    for value in [function.__globals__[word] for word in words if word in function.__globals__]:
        if inspect.isfunction(value) and adoption.file_of(inspect.getmodule(value)):
            words |= words_in(adoption, value, seen)
    return words
