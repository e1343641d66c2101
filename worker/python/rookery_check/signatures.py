"""Compares a function's parameters, read from its source, with the inputs that its task passes."""

import ast
import dataclasses
import difflib
from collections.abc import Iterator
from inspect import Parameter
from typing import Any

from rookery_check.source import Finding, absolute_name, own_file, parsed_or_empty
from rookery_runner.calls import binding

_Function = ast.FunctionDef | ast.AsyncFunctionDef
_KEEP_THE_SIGNATURE = {"cache", "lru_cache", "functools.cache", "functools.lru_cache"}
_MAX_STEPS = 20


@dataclasses.dataclass
class _Found:
    parameters: list[Parameter] | None = None
    """None if they cannot be determined without running the file."""
    is_decorated: bool = False


def _parameters(given: ast.arguments) -> list[Parameter]:
    ordered = [(each, Parameter.POSITIONAL_ONLY) for each in given.posonlyargs] + [
        (each, Parameter.POSITIONAL_OR_KEYWORD) for each in given.args
    ]
    defaults = [None] * (len(ordered) - len(given.defaults)) + given.defaults + given.kw_defaults
    named = ordered + [(each, Parameter.KEYWORD_ONLY) for each in given.kwonlyargs]
    rest = [(given.vararg, Parameter.VAR_POSITIONAL), (given.kwarg, Parameter.VAR_KEYWORD)]
    return [
        Parameter(each.arg, kind, default=default or Parameter.empty)
        for (each, kind), default in zip(named, defaults, strict=True)
    ] + [Parameter(each.arg, kind) for each, kind in rest if each]


def _at_top_level(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, _Function | ast.ClassDef | ast.Lambda):
            yield from _at_top_level(child)


def _bound_name(node: ast.AST) -> str | None:
    if isinstance(node, _Function | ast.ClassDef):
        return node.name
    if isinstance(node, ast.alias):
        return node.asname or node.name
    return node.id if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) else None


def _find(name: str, path: str, module: str | None, steps: int = 0) -> _Found | None:
    """Follows aliases and the project's own imports. None if the file has no such name."""
    tree = parsed_or_empty(path)
    if steps > _MAX_STEPS:
        return _Found()

    def imported(node: ast.ImportFrom, original: str) -> _Found | None:
        source = absolute_name(node, path, module)
        file = source and own_file(source)
        return _find(original, file, source, steps + 1) if file else _Found()

    # The last statement that binds the name wins.
    for node in reversed(tree.body):
        is_star = isinstance(node, ast.ImportFrom) and node.names[0].name == "*"
        inner = [node] if isinstance(node, _Function | ast.ClassDef) else list(_at_top_level(node))
        binder = next((each for each in inner if _bound_name(each) == name), None)
        if isinstance(node, ast.ImportFrom) and isinstance(binder, ast.alias):
            return imported(node, binder.name)
        if isinstance(node, ast.ImportFrom) and is_star and (found := imported(node, name)) and found.parameters:
            return found
        if binder is None:
            continue
        if isinstance(node, _Function):
            decorators = {ast.unparse(each).partition("(")[0] for each in node.decorator_list}
            return _Found(_parameters(node.args), not decorators <= _KEEP_THE_SIGNATURE)
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Lambda):
            return _Found(_parameters(node.value.args))
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Name) and node.value.id != name:
            return _find(node.value.id, path, module, steps + 1) or _Found()
        return _Found()
    return _Found() if {"*", "__getattr__"} & set(map(_bound_name, _at_top_level(tree))) else None


def signature_findings(task: dict[str, Any], module: str | None) -> list[Finding]:
    name, label = task["function"], f"{task['file']}#{task['function']}"
    nodes = list(_at_top_level(parsed_or_empty(task["path"])))
    found = _find(name, task["path"], module)
    is_direct = [type(node) for node in nodes if _bound_name(node) == name] in (
        [ast.FunctionDef],
        [ast.AsyncFunctionDef],
    )
    if found is None:
        defined = [each for each in map(_bound_name, nodes) if each]
        advice = "".join(f' Did you mean "{each}"?' for each in difflib.get_close_matches(name, defined, 1))
        return [
            Finding("layout" if name in defined else "certain", f"{task['file']} defines no function {name}.{advice}")
        ]
    if found.parameters is None:
        return [Finding("possible", f"What {label} takes cannot be determined without running it.")]
    bound = binding.bind(found.parameters, task["inputs"], task.get("positional", []), task["offered"])
    problems = bound.problems(label, task["inputs"])
    if found.is_decorated:
        return [Finding("possible", f"{each} Its decorator may handle that.") for each in problems]
    return [Finding("certain" if is_direct else "layout", each) for each in problems]
