"""Detects when a notebook overwrites an input before reading it, by any means, including `%run`."""

import ast
from collections.abc import Mapping


class InputWatch(ast.NodeTransformer):
    """Receives each cell's code from IPython, including cells that `%run` executes. It never modifies the code."""

    def __init__(self, inputs: Mapping[str, object]) -> None:
        self._watched = dict(inputs)
        self._assigned: set[str] = set()

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if isinstance(node.ctx, ast.Store):
            self._assigned.add(node.id)
        elif node.id not in self._assigned:
            self._watched.pop(node.id, None)
        return node

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
            self._watched.pop(node.target.id, None)
        # Python evaluates a value before it assigns the target.
        first = (getattr(node, "value", None), getattr(node, "iter", None))
        for child in sorted(ast.iter_child_nodes(node), key=lambda each: each not in first):
            self.visit(child)
        return node

    def take_replaced(self, variables: Mapping[str, object]) -> list[str]:
        """Returns the inputs that were newly overwritten. Call this after each cell."""
        self._assigned.clear()
        replaced = [name for name, value in self._watched.items() if variables.get(name, value) is not value]
        for name in replaced:
            del self._watched[name]
        return replaced
