"""Follows a task's code in execution order, and lists the libraries that it imports.

It runs none of the code, and stops at the first statement that could affect a later import.
"""

import ast
import hashlib
import importlib.util
import os
import sys
from importlib.machinery import ModuleSpec
from typing import NamedTuple

from rookery_runner.imports import statements
from rookery_runner.imports.statements import Names
from rookery_runner.task import import_paths, installed, modules


class Step(NamedTuple):
    """Code for the host to run. It imports `module`, or applies a setting if that is None."""

    code: str
    module: str | None = None


class StoppedError(Exception):
    """The walk cannot continue. The message is the file and line."""


def _place_of(spec: ModuleSpec) -> str:
    return spec.origin if spec.has_location and spec.origin else next(iter(spec.submodule_search_locations or []), "")


def origin_of(name: str) -> str | None:
    """Where a top-level module comes from: `standard`, `library` or `project`. None if there is no such module."""
    spec = import_paths.locate(name)
    if not spec:
        return "standard" if name in sys.modules else None
    place = _place_of(spec)
    return (
        "library"
        if installed.is_package(place)
        else "standard"
        if not place or installed.is_standard(place)
        else "project"
    )


def _is_never_true(test: ast.expr, names: Names) -> bool:
    is_for_types = statements.dotted_name(test, names) == "typing.TYPE_CHECKING"
    return is_for_types or ast.unparse(test) == "__name__ == '__main__'"


class Source(NamedTuple):
    path: str
    package: str
    names: Names


class Walk:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        # The top-level modules that have been imported so far.
        self.imported: set[str] = set()
        # The project files that the walk has entered, keyed by path.
        self.entered: dict[str, tuple[ast.Module, Source]] = {}
        self.hashes: dict[str, str] = {}

    def file(self, path: str, package: str) -> None:
        if path not in self.entered:
            with open(path, "rb") as file:
                text = file.read()
            self.hashes[os.path.relpath(path, modules.project_dir())] = hashlib.sha256(text).hexdigest()
            tree = ast.parse(text, path)
            self.entered[path] = tree, Source(path, package, {})
            self.block(tree.body, self.entered[path][1])

    def project_module(self, name: str) -> None:
        parts = name.split(".")
        for partial in (".".join(parts[: count + 1]) for count in range(len(parts))):
            spec = import_paths.locate(partial)
            if not spec or (spec.origin and not spec.origin.endswith(".py")):
                raise ImportError(partial)
            if spec.origin:
                self.file(spec.origin, partial if spec.submodule_search_locations else partial.rpartition(".")[0])

    def function(self, path: str, name: str | None) -> None:
        """Continues into a function of a file that has been fully walked."""
        tree, source = self.entered[path]
        last = [node for node in tree.body if name in statements.bound_names(node)][-1:]
        for node in last:
            if isinstance(node, ast.FunctionDef) and not node.decorator_list:
                parameters = [each.arg for each in ast.walk(node.args) if isinstance(each, ast.arg)]
                self.block(node.body, source._replace(names=source.names | dict.fromkeys(parameters, "")))

    def _import(self, module: str, members: list[str]) -> None:
        top = module.partition(".")[0]
        origin = origin_of(top)
        self.imported.add(top)
        if origin is None:
            raise ModuleNotFoundError(module)
        if origin == "library":
            code = f"from {module} import {', '.join(members)}" if members else f"import {module}"
            self.steps.append(Step(code, module))
        elif origin == "project":
            self.project_module(module)
            for member in members:
                if import_paths.locate(f"{module}.{member}"):
                    self.project_module(f"{module}.{member}")

    def _import_statement(self, node: ast.Import | ast.ImportFrom, source: Source) -> None:
        if isinstance(node, ast.Import):
            for alias in node.names:
                self._import(alias.name, [])
                top = alias.name.partition(".")[0]
                source.names[alias.asname or top] = alias.name if alias.asname else top
            return
        module = importlib.util.resolve_name("." * node.level + (node.module or ""), source.package)
        self._import(module, [alias.name for alias in node.names])
        source.names.update({alias.asname or alias.name: f"{module}.{alias.name}" for alias in node.names})

    def _optional_imports(self, node: ast.Try, source: Source) -> None:
        try:
            for each in node.body:
                self._statement(each, source)
        except ModuleNotFoundError:
            self.block(node.handlers[0].body, source)
        else:
            self.block(node.orelse, source)
        self.block(node.finalbody, source)

    def _statement(self, node: ast.stmt, source: Source) -> None:
        names = source.names
        if isinstance(node, ast.Import | ast.ImportFrom):
            self._import_statement(node, source)
        elif isinstance(node, ast.If) and _is_never_true(node.test, names):
            self.block(node.orelse, source)
        elif (
            isinstance(node, ast.Try)
            and len(node.handlers) == 1
            and isinstance(node.body[0], ast.Import | ast.ImportFrom)
        ):
            self._optional_imports(node, source)
        elif setting := statements.as_setting(node, names):
            self.steps.append(Step(setting))
        elif statements.is_harmless(node, names) and not _may_leave(node):
            if variables := statements.variables_read(node, names):
                self.steps.append(Step(variables))
            names.update(dict.fromkeys(statements.bound_names(node), ""))
        else:
            raise _stop_at(node, source)

    def block(self, body: list[ast.stmt], source: Source) -> None:
        for node in body:
            try:
                self._statement(node, source)
            except (ImportError, SyntaxError, OSError, ValueError, KeyError, RecursionError):
                raise _stop_at(node, source) from None


def _may_leave(node: ast.stmt) -> bool:
    """Imports after a return might never run."""
    is_definition = isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)
    return not is_definition and any(isinstance(each, ast.Return) for each in ast.walk(node))


def _stop_at(node: ast.stmt, source: Source) -> StoppedError:
    return StoppedError(f"line {node.lineno} of {os.path.relpath(source.path, modules.project_dir())}")
