"""The project's files as syntax trees, and the modules that their imports resolve to."""

import ast
import dataclasses
import functools
import os
from typing import Literal

from rookery_runner.task import import_paths, modules


@dataclasses.dataclass
class Finding:
    level: Literal["certain", "layout", "uninstalled", "possible"]
    """The task will fail, unless the level is `possible`, or is `uninstalled` and the package is in fact installed.

    Only a `certain` finding makes a project without `version: 2` invalid.
    """
    message: str


@functools.cache
def parse(path: str) -> ast.Module:
    with open(path, "rb") as file:
        return ast.parse(file.read())


def parsed_or_empty(path: str) -> ast.Module:
    try:
        return parse(path)
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def shown(path: str) -> str:
    return os.path.relpath(path, modules.project_dir())


def absolute_name(node: ast.ImportFrom, path: str, name: str | None) -> str | None:
    """The module that `from … import` names in this file. None if it goes above the file's top-level package."""
    if node.level == 0:
        return node.module
    package = name.split(".") if name else []
    if not path.endswith("__init__.py"):
        package = package[:-1]
    if node.level > len(package):
        return None
    return ".".join([*package[: len(package) - node.level + 1], *filter(None, [node.module])])


def own_file(name: str) -> str | None:
    """The project's own file that importing the name would run."""
    spec = import_paths.locate(name)
    return (
        spec.origin
        if spec and spec.origin and spec.origin.endswith(".py") and modules.is_user_code(spec.origin)
        else None
    )
