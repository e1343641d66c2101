"""Tells whether a function can have left anything behind in its process, so that the next call may do without a fork.

Code is *self-contained* if it imports only the project's modules and stateless parts of the standard library, and has
no way to change those. All the state that it can keep is then in the project's own modules, which `reset` forgets.
This guards against accidents, not against code that sets out to deceive it.
"""

import ast
import functools
import sys
from types import CodeType

_STATELESS = {"__future__", "abc", "bisect", "cmath", "collections", "copy", "dataclasses", "datetime", "enum"}
_STATELESS |= {"fractions", "functools", "heapq", "itertools", "json", "math", "operator", "re", "statistics"}
_STATELESS |= {"string", "typing"}
# Each reaches the interpreter's own state, or a module that has some.
_FORBIDDEN_NAMES = {"__builtins__", "__del__", "__import__", "breakpoint", "compile", "delattr", "eval", "exec"}
_FORBIDDEN_NAMES |= {"getattr", "globals", "help", "input", "locals", "open", "setattr", "vars"}
_FORBIDDEN_ATTRIBUTES = {"attrgetter", "builtins", "copyreg", "methodcaller", "os", "random", "register", "samples"}
_FORBIDDEN_ATTRIBUTES |= {"sys", "warnings"}
_HARMLESS_PRIVATE = frozenset(["__init__", "__name__", "_asdict", "_fields", "_replace"])

# For each of the project's modules that has been loaded: what it imports, or None if it is not self-contained.
_imports: list[frozenset[str] | None] = []


def _is_self(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "self"


def _is_forbidden(name: str) -> bool:
    return name in _FORBIDDEN_ATTRIBUTES or (name.startswith("__") and name not in _HARMLESS_PRIVATE)


def _imports_of(tree: ast.AST) -> frozenset[str] | None:
    names: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update(alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            if any(_is_forbidden(alias.name) for alias in node.names):
                return None
            names.update([] if node.level else [str(node.module).partition(".")[0]])
        elif isinstance(node, ast.Attribute) and not _is_self(node.value):
            is_private = node.attr.startswith("_") and node.attr not in _HARMLESS_PRIVATE
            if is_private or _is_forbidden(node.attr) or not isinstance(node.ctx, ast.Load):
                return None
        elif isinstance(node, ast.Name | ast.FunctionDef):
            if (node.id if isinstance(node, ast.Name) else node.name) in _FORBIDDEN_NAMES:
                return None
        elif isinstance(node, ast.AsyncFunctionDef):
            return None
    return frozenset(names)


@functools.lru_cache(maxsize=256)
def _compiled(source: bytes, path: str, is_checked: bool) -> tuple[CodeType, frozenset[str] | None]:
    if not is_checked:
        return compile(source, path, "exec", dont_inherit=True), None
    tree = ast.parse(source, path)
    return compile(tree, path, "exec", dont_inherit=True), _imports_of(tree)


class Baseline:
    """The interpreter as it is before a task's code has run. From now on, the project's modules are checked."""

    is_taken = False

    def __init__(self) -> None:
        Baseline.is_taken = True
        self._modules = set(sys.modules)
        self._path = list(sys.path)

    def reset(self, own: set[str]) -> bool:
        """Forgets the project's modules, whose names are `own`. False if the task may have left something else."""
        tops = {name.partition(".")[0] for name in own}
        # A stateless module's name means the library's module, unless the project's was loaded under it.
        allowed = _STATELESS | (tops - self._modules)
        is_clean = bool(_imports) and all(names is not None and names <= allowed for names in _imports)
        _imports.clear()
        added = [name for name in sys.modules.keys() - self._modules if name.partition(".")[0] in tops]
        # A compiled extension of the project's has not been checked.
        if not is_clean or any(name not in own and getattr(sys.modules[name], "__file__", None) for name in added):
            return False
        for name in added:
            del sys.modules[name]
        sys.path[:] = self._path
        return True


def compile_users(source: bytes, path: str) -> CodeType:
    code, names = _compiled(source, path, Baseline.is_taken and None not in _imports)
    if Baseline.is_taken:
        _imports.append(names)
    return code
