"""Finds imports that would fail because of the project's layout."""

import ast
import functools
import os
from collections.abc import Iterator

from rookery_check.source import Finding, absolute_name, own_file, parsed_or_empty, shown
from rookery_runner.task import import_paths, modules

# Assumed to be installed, since this Python may not be the one that runs the tasks.
_ALWAYS_INSTALLED = {"pyspark", "py4j", "pandas", "numpy", "pyarrow", "delta", "deltalake", "dateutil", "pytz"}
_MAX_FOLDERS = 5000


@functools.cache
def _folders_by_module() -> dict[str, str]:
    """For each name that could be imported from some folder of the project, the first such folder."""
    found: dict[str, str] = {}
    for count, (folder, inner, files) in enumerate(os.walk(modules.project_dir())):
        is_skipped = "pyvenv.cfg" in files or count > _MAX_FOLDERS
        inner[:] = [] if is_skipped else sorted(name for name in inner if name[0] != "." and name != "node_modules")
        sources = [name.removesuffix(".py") for name in files if name.endswith(".py") and not is_skipped]
        if sources and folder != modules.project_dir():
            found.setdefault(os.path.basename(folder), os.path.dirname(folder))
        for name in [] if "__init__" in sources else sources:
            found.setdefault(name, folder)
    return found


def _unconditional(tree: ast.Module) -> Iterator[ast.Import | ast.ImportFrom]:
    """The imports that run with the file or with one of its functions. Those under `if` or `try` may be optional."""
    for node in tree.body:
        for each in node.body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) else [node]:
            if isinstance(each, ast.Import | ast.ImportFrom):
                yield each


def _missing(name: str, place: str) -> Finding | None:
    top = name.partition(".")[0]
    if top in _ALWAYS_INSTALLED or import_paths.locate(name):
        return None
    spec = import_paths.locate(top)
    if spec is None:
        folder = _folders_by_module().get(top)
        advice = folder and f"{top} is in {shown(folder)}: add that folder to sources."
        return (
            Finding("uninstalled", f"{place} imports {name}, which Python will not find. {advice}") if advice else None
        )
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or [])
    if not all(each.startswith(tuple(import_paths.project_roots())) for each in places) or "-packages" in places[0]:
        return None
    level = "layout" if spec.origin else "uninstalled"
    return Finding(level, f"{place} imports {name}, but {shown(places[0])} has no such module.")  # type: ignore[arg-type]


def import_findings(entry: str, entry_name: str | None) -> list[Finding]:
    findings: list[Finding] = []
    waiting = [(entry, entry_name)]
    seen = {entry}

    def follow(name: str) -> None:
        parts = name.split(".")
        for each in (".".join(parts[: n + 1]) for n in range(len(parts))):
            file = own_file(each)
            if file and file not in seen:
                seen.add(file)
                waiting.append((file, each))

    if entry_name:
        follow(entry_name)
    for path, own_name in waiting:
        tree = parsed_or_empty(path)
        # A file that uses sys.path finds its modules in ways that only running it would show.
        if any(isinstance(node, ast.Attribute) and ast.unparse(node) == "sys.path" for node in ast.walk(tree)):
            return findings
        for node in _unconditional(tree):
            place = f"{shown(path)}, at line {node.lineno},"
            names = [each.name for each in node.names]
            base = absolute_name(node, path, own_name) if isinstance(node, ast.ImportFrom) else ""
            found = [_missing(name, place) for name in ([base] if base else names if base == "" else [])]
            if base is None:
                advice = "Python runs it outside a package of that depth, so import by the module's full name."
                found.append(Finding("layout", f"{place} has a relative import. {advice}"))
            for each in filter(None, found):
                # An import inside a function is harmless if no task calls that function.
                findings.append(each if node in tree.body else Finding("possible", each.message))
            for name in [] if base is None else names:
                follow(f"{base}.{name}" if base else name)
    return findings
