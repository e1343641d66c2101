"""Decides whether a function may have left state in its process, so that the next call can skip the fork.

Code is *self-contained* if it imports only the project's modules and stateless parts of the standard library, and
cannot modify the latter: it assigns only to its own attributes, and names none of their mutable objects. Any state that
it keeps is then in the project's own modules, which `reset` unloads. This guards against accidents, not against
deliberately deceptive code.
"""

import ast
import functools
import sys
from collections.abc import Iterator, MutableMapping, MutableSequence, MutableSet
from types import CodeType, ModuleType
from typing import NamedTuple

_STATELESS = {"__future__", "abc", "bisect", "cmath", "collections", "copy", "dataclasses", "datetime", "enum"}
_STATELESS |= {"fractions", "functools", "heapq", "itertools", "json", "math", "operator", "re", "statistics"}
_STATELESS |= {"string", "typing"}
# Each of these gives access to the interpreter's own state, or to a stateful module.
_FORBIDDEN_NAMES = {"__builtins__", "__del__", "__import__", "breakpoint", "compile", "delattr", "eval", "exec"}
_FORBIDDEN_NAMES |= {"getattr", "globals", "help", "input", "locals", "open", "setattr", "vars"}
_FORBIDDEN_ATTRIBUTES = {"attrgetter", "methodcaller", "overload", "random", "register", "samples"}
# Each of these can look up any attribute by a name given as a string.
_FORBIDDEN_ATTRIBUTES |= {"Formatter", "get_type_hints"}
_HARMLESS_PRIVATE = frozenset(["__init__", "__name__", "_asdict", "_fields", "_replace"])


class _Uses(NamedTuple):
    """The modules that a source file imports, and the attributes that it accesses on any object or module."""

    modules: frozenset[str]
    attributes: frozenset[str]


# For each loaded project module: what it uses, or None if it is not self-contained.
_uses: list[_Uses | None] = []


def _is_self(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "self"


def _is_forbidden(name: str) -> bool:
    return name in _FORBIDDEN_ATTRIBUTES or name == "*" or (name.startswith("_") and name not in _HARMLESS_PRIVATE)


def _stateful_members(owner: ModuleType | type) -> Iterator[str]:
    for name, member in list(vars(owner).items()):
        if name.startswith("_"):
            continue
        is_other_module = isinstance(member, ModuleType) and member.__name__.partition(".")[0] not in _STATELESS
        if is_other_module or isinstance(member, MutableMapping | MutableSequence | MutableSet):
            yield name
        elif isinstance(member, type) and isinstance(owner, ModuleType):
            yield from _stateful_members(member)


@functools.cache
def _stateful_names(module: str) -> frozenset[str]:
    """The attributes of a library module, or of its classes, that hold a mutable container or another module."""
    return frozenset(_stateful_members(sys.modules[module]))


@functools.lru_cache(maxsize=256)
def _reaches_state(attributes: frozenset[str], _module_count: int) -> bool:
    """Matches on names alone, so an alias hides nothing. The module count invalidates the cache after an import."""
    loaded = [name for name in sys.modules if name.partition(".")[0] in _STATELESS]
    return bool(attributes) and any(attributes & _stateful_names(name) for name in loaded)


def rehearse() -> None:
    """Scans the currently loaded modules, so that no fork of this process has to."""
    _reaches_state(frozenset([""]), 0)


def _uses_of(tree: ast.AST) -> _Uses | None:
    names: set[str] = set()
    attributes: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update(alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            attributes.update(alias.name for alias in node.names)
            names.update([] if node.level else [str(node.module).partition(".")[0]])
        elif isinstance(node, ast.Attribute) and not _is_self(node.value):
            if not isinstance(node.ctx, ast.Load):
                return None
            attributes.add(node.attr)
        elif isinstance(node, ast.Name | ast.FunctionDef):
            if (node.id if isinstance(node, ast.Name) else node.name) in _FORBIDDEN_NAMES:
                return None
        elif isinstance(node, ast.AsyncFunctionDef):
            return None
    return None if any(map(_is_forbidden, attributes)) else _Uses(frozenset(names), frozenset(attributes))


@functools.lru_cache(maxsize=256)
def _compiled(source: bytes, path: str, is_checked: bool) -> tuple[CodeType, _Uses | None]:
    if not is_checked:
        return compile(source, path, "exec", dont_inherit=True), None
    tree = ast.parse(source, path)
    return compile(tree, path, "exec", dont_inherit=True), _uses_of(tree)


class Baseline:
    """The interpreter's state before a task's code runs. Once it is taken, project modules are checked as they load."""

    is_taken = False

    def __init__(self) -> None:
        Baseline.is_taken = True
        self._modules = set(sys.modules)
        self._path = list(sys.path)

    def reset(self, own: set[str]) -> bool:
        """Unloads the project's modules, named in `own`. Returns False if the task may have left other state."""
        tops = {name.partition(".")[0] for name in own}
        # A stateless module's name refers to the standard library, unless a project module was loaded under it.
        allowed = _STATELESS | (tops - self._modules)
        is_clean = bool(_uses) and all(
            uses and uses.modules <= allowed and not _reaches_state(uses.attributes, len(sys.modules)) for uses in _uses
        )
        _uses.clear()
        added = [name for name in sys.modules.keys() - self._modules if name.partition(".")[0] in tops]
        # The project's compiled extensions have not been checked.
        if not is_clean or any(name not in own and getattr(sys.modules[name], "__file__", None) for name in added):
            return False
        for name in added:
            del sys.modules[name]
        sys.path[:] = self._path
        return True


def compile_user_code(source: bytes, path: str) -> CodeType:
    code, uses = _compiled(source, path, Baseline.is_taken and None not in _uses)
    if Baseline.is_taken:
        _uses.append(uses)
    return code
