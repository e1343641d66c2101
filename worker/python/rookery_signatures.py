"""Prints what a file's functions take, as cli/check/signature.ts describes it. It runs none of the file."""

import ast
import json
import sys
from collections.abc import Iterator

_Function = ast.FunctionDef | ast.AsyncFunctionDef


def _signature(function: _Function) -> dict[str, list[str]]:
    given = function.args
    positional = [each.arg for each in given.posonlyargs + given.args]
    required = positional[: len(positional) - len(given.defaults)]
    required += [each.arg for each, default in zip(given.kwonlyargs, given.kw_defaults, strict=True) if not default]
    accepted = positional + [each.arg for each in given.kwonlyargs]
    return {"required": required} if given.kwarg else {"required": required, "accepted": accepted}


def _at_top_level(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, _Function | ast.ClassDef | ast.Lambda):
            yield from _at_top_level(child)


def read(path: str) -> dict[str, object]:
    try:
        with open(path, "rb") as file:
            tree = ast.parse(file.read())
    except (SyntaxError, ValueError) as error:
        return {"problem": f"line {getattr(error, 'lineno', 1)}: {getattr(error, 'msg', error)}"}
    functions: dict[str, dict[str, list[str]]] = {}
    for node in _at_top_level(tree):
        if isinstance(node, _Function) and not node.decorator_list and node.name not in functions:
            functions[node.name] = _signature(node)
        elif isinstance(node, _Function | ast.ClassDef):
            functions[node.name] = {"required": []}
        elif isinstance(node, ast.alias):
            functions[node.asname or node.name] = {"required": []}
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            functions[node.id] = {"required": []}
    return {"functions": functions, "isOpen": "*" in functions or "__getattr__" in functions}


if __name__ == "__main__":
    print(json.dumps(read(sys.argv[1])))
