"""Finds the nodes that use Python's or NumPy's global generator, whose state carries over within one process."""

import ast
import dataclasses
import dis
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

from rookery_adopt import functions
from rookery_adopt.adoption import Adoption

_GENERATORS = ("random", "numpy.random")
_SEEDING = {"seed", "set_state", "setstate"}
# In these functions pandas and scikit-learn draw from NumPy's global generator, unless given a `random_state`.
_INDIRECT = {"sample", "train_test_split", "shuffle", "resample", "rvs", "fit", "fit_predict", "fit_transform"}


@dataclasses.dataclass
class GeneratorUse:
    seeds: bool = False
    continues: bool = False
    """The function draws from a generator before seeding it."""


def _generator_call(owner: object, name: str, value: object) -> tuple[str, str] | None:
    """Ignores classes and `default_rng`, which create their own generators."""
    for generator in _GENERATORS:
        module = sys.modules.get(generator)
        own_name = name if owner is module else getattr(value, "__name__", "")
        is_member = module is not None and getattr(module, str(own_name), None) is value
        if is_member and callable(value) and not isinstance(value, type) and own_name != "default_rng":
            return generator, own_name
    return None


def _calls(adoption: Adoption, code: CodeType, names: dict[str, Any], seen: set[CodeType]) -> Iterator[tuple[str, str]]:
    """The generator functions that the code uses, in order, including in the project's functions that it calls."""
    if code in seen:
        return
    seen.add(code)
    names, value = dict(names), None
    for step in dis.get_instructions(code):
        owner, value = value, None
        if step.opname == "IMPORT_NAME":
            value = sys.modules.get(step.argval)
        elif step.opname == "STORE_FAST" and owner is not None:
            names[step.argval] = owner
        elif step.opname in ("LOAD_GLOBAL", "LOAD_FAST", "LOAD_DEREF"):
            value = names.get(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM") and isinstance(owner, ModuleType):
            value = getattr(owner, step.argval, None)
        if isinstance(step.argval, CodeType):
            yield from _calls(adoption, step.argval, names, seen)
        elif value is not None and (found := _generator_call(owner, step.argval, value)):
            yield found
        elif inspect.isfunction(value) and adoption.file_of(inspect.getmodule(value)):
            yield from _calls(adoption, value.__code__, value.__globals__, seen)


def use_of(adoption: Adoption, function: Any) -> GeneratorUse:
    inner = inspect.unwrap(getattr(function, "func", function))
    seeded: set[str] = set()
    use = GeneratorUse()
    for generator, name in (
        _calls(adoption, inner.__code__, inner.__globals__, set()) if inspect.isfunction(inner) else []
    ):
        if name in _SEEDING:
            seeded.add(generator)
        elif generator not in seeded:
            use.continues = True
    words = functions.words_in(adoption, function)
    draws_indirectly = bool(_INDIRECT & words) and "random_state" not in words and "numpy.random" not in seeded
    return GeneratorUse(bool(seeded), use.continues or draws_indirectly)


def seeding_modules(adoption: Adoption) -> list[str]:
    """The project's files that set a seed when they are imported."""

    def seeds(path: str) -> bool:
        with open(path, "rb") as file:
            calls = [each.value for each in ast.parse(file.read()).body if isinstance(each, ast.Expr)]
        return any(isinstance(each, ast.Call) and ast.unparse(each.func).endswith("seed") for each in calls)

    files = [str(adoption.file_of(module)) for module in adoption.own_modules()]
    return sorted(path for path in files if path.endswith(".py") and seeds(path))
