"""Reads Python files as JSON from stdin, and prints their public functions for the editor, without running them."""

import ast
import json
import math
import sys
from collections.abc import Iterator

# Keyed by a parameter's annotation, or by the type of its default.
_NODE_TYPES = {"str": "string", "int": "integer", "float": "number", "bool": "boolean", "dict": "json", "list": "json"}
_NODE_TYPES |= {"date": "date", "datetime": "timestamp", "DataFrame": "table", "Series": "table", "Path": "file"}


def _parameter(argument: ast.arg, default: ast.expr | None) -> dict[str, object]:
    try:
        value = ast.literal_eval(default) if default else None
    except (ValueError, TypeError):
        value = None
    written = ast.unparse(argument.annotation).strip("'") if argument.annotation else type(value).__name__
    kind = _NODE_TYPES.get(written.partition("[")[0].partition(" ")[0].rpartition(".")[2])
    is_plain = isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    return {"name": argument.arg, **({"type": kind} if kind else {}), **({"default": value} if is_plain else {})}


def _functions(file: str) -> Iterator[dict[str, object]]:
    try:
        with open(file, "rb") as source:
            module = ast.parse(source.read())
    except (OSError, SyntaxError, ValueError):
        return
    imports = [ast.unparse(node) for node in module.body if isinstance(node, ast.Import | ast.ImportFrom)]
    for node in module.body:
        if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) or node.name.startswith("_"):
            continue
        given = node.args
        positional = [*given.posonlyargs, *given.args]
        defaults = [*[None] * (len(positional) - len(given.defaults)), *given.defaults, *given.kw_defaults]
        pairs = list(zip([*positional, *given.kwonlyargs], defaults, strict=True))
        on_spark = any("pyspark" in line for line in imports) or any(each.arg == "spark" for each, _ in pairs)
        parameters = [_parameter(each, default) for each, default in pairs if each.arg != "spark"]
        yield {"file": file, "name": node.name, "kind": "pyspark" if on_spark else "python", "parameters": parameters}


if __name__ == "__main__":
    print(json.dumps([found for file in json.load(sys.stdin.buffer) for found in _functions(file)]))
