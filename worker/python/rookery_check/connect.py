"""Finds the Spark features that a task's file uses and that Spark Connect lacks."""

import ast
from typing import Any

from rookery_check.source import Finding, parse

_ATTRIBUTES = {"sparkContext", "rdd", "_jvm", "_jsc", "_jdf", "_jsparkSession"}


def _named(node: ast.AST) -> str | None:
    if isinstance(node, ast.Attribute) and node.attr in _ATTRIBUTES:
        return node.attr
    return node.id if isinstance(node, ast.Name) and node.id == "SparkContext" else None


def connect_findings(task: dict[str, Any]) -> list[Finding]:
    """A use is certain if it is in an unconditional statement of the task's function or of the file's top level."""
    tree = parse(task["path"])
    own = [each.body for each in tree.body if isinstance(each, ast.FunctionDef) and each.name == task.get("function")]
    plain = [
        each for body in [tree.body, *own] for each in body if isinstance(each, ast.Assign | ast.Expr | ast.Return)
    ]
    conditional = [
        part for each in plain for part in ast.walk(each) if isinstance(part, ast.IfExp | ast.BoolOp | ast.Lambda)
    ]
    certain = {part for each in plain for part in ast.walk(each)} - {
        part for each in conditional for part in ast.walk(each)
    }
    return [
        Finding(
            "certain" if node in certain else "possible",
            f"{task['file']} uses {name} in line {getattr(node, 'lineno', 1)}, which Spark Connect does not have. "
            "Use DataFrames, or give this task another master.",
        )
        for node in ast.walk(tree)
        if (name := _named(node))
    ]
