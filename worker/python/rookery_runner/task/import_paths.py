"""Where a task's modules are imported from, and the module name of the task's own file."""

import importlib
import importlib.machinery
import importlib.util
import os
import re
import sys
from types import ModuleType

from rookery_runner.recording import unwatched
from rookery_runner.task import installed, modules

_PYTHONS_OWN = tuple(os.path.join(prefix, "lib", "python") for prefix in (sys.prefix, sys.base_prefix))
_added: list[str] = []
# The exact string objects that `arrange` put on sys.path. An equal string there may have come from PYTHONPATH.
_roots: list[str] = []


def _sources() -> list[str]:
    names = os.environ.get("ROOKERY_SOURCES", "").split(os.pathsep)
    return [os.path.normpath(os.path.join(modules.project_dir(), name)) for name in names if name]


def _is_exact() -> bool:
    return os.environ.get("ROOKERY_PROJECT_VERSION") == "2"


def _src() -> str:
    return os.path.join(modules.project_dir(), "src")


def project_roots() -> list[str]:
    return [modules.project_dir(), *_sources(), _src()]


def arrange() -> None:
    """Puts the project and its `sources` ahead of installed packages, but after the standard library."""
    packages = [index for index, entry in enumerate(sys.path) if entry.endswith(("site-packages", "dist-packages"))]
    place = packages[0] if packages else len(sys.path)
    _roots[:] = project_roots()
    sys.path[place:place] = _roots[:-1]
    sys.path.append(_roots[-1])

    # Spark puts zips of uncompiled sources first. If the same pyspark is installed, that imports seconds faster.
    spark_home = os.environ.get("SPARK_HOME", "")
    if os.path.basename(spark_home) == "pyspark" and os.path.dirname(spark_home) in sys.path:
        sys.path[:] = [entry for entry in sys.path if not entry.startswith(spark_home + os.sep)]


def refresh() -> None:
    """Clears a warm interpreter's import caches, since folders may have changed or been created in the meantime."""
    for entry in [each for each in sys.path if not each.startswith(_PYTHONS_OWN)]:
        finder = sys.path_importer_cache.get(entry)
        if isinstance(finder, importlib.machinery.FileFinder):
            finder.invalidate_caches()
        elif finder is None and os.path.exists(entry):
            sys.path_importer_cache.pop(entry, None)


def switch_project(folder: str) -> None:
    """Switches a host's fork to work in, and import from, another project with the same `sources`."""
    os.chdir(folder)
    os.environ.update(ROOKERY_PROJECT_DIR=folder, PWD=os.getcwd())
    replacements = {id(old): new for old, new in zip(_roots, project_roots(), strict=True)}
    sys.path[:] = [replacements.get(id(entry), entry) for entry in sys.path]


def move_project(folder: str) -> None:
    """Switches this process to work in, and import from, another view of the project."""
    before = modules.project_dir()
    moved = [folder + each[len(before) :] if (each + os.sep).startswith(before + os.sep) else each for each in sys.path]
    sys.path[:] = [old if installed.is_package(old) else new for old, new in zip(sys.path, moved, strict=True)]
    os.environ.update(ROOKERY_PROJECT_DIR=folder, PWD=folder)
    os.chdir(folder)


def forget_folders() -> None:
    sys.path[:] = [entry for entry in sys.path if entry not in _added]
    _added.clear()


def locate(name: str) -> importlib.machinery.ModuleSpec | None:
    """The spec that importing the name would load. Unlike importlib's find_spec, this runs no parent package."""
    top, *parts = name.split(".")
    spec = getattr(sys.modules[top], "__spec__", None) if top in sys.modules else importlib.util.find_spec(top)
    for part in parts:
        spec = spec and importlib.machinery.PathFinder.find_spec(part, list(spec.submodule_search_locations or []))
    return spec


def _name_under(root: str, path: str) -> str | None:
    if not path.startswith(root + os.sep):
        return None
    parts = path[len(root) + 1 :].removesuffix(".py").removesuffix(f"{os.sep}__init__").split(os.sep)
    spec = locate(".".join(parts)) if all(part.isidentifier() for part in parts) else None
    return ".".join(parts) if spec and spec.origin == path else None


def _mentions(path: str, pattern: str) -> bool:
    with unwatched.open_file(path, "rb") as file:
        return re.search(rf"^\s*(?:{pattern})".encode(), file.read(), re.MULTILINE) is not None


def _has_src_as_package(path: str) -> bool:
    """Whether the file's imports rely on `src` being part of its module name."""
    if not path.startswith(_src() + os.sep):
        return False
    # Without version: 2, any relative import may lead to another one that goes up to src.
    dots = os.path.relpath(path, _src()).count(os.sep) + 1 if _is_exact() else 1
    is_package = os.path.isfile(os.path.join(_src(), "__init__.py"))
    return is_package or _mentions(path, rf"from\s+\.{{{dots}}}|(?:from|import)\s+src\b")


def prepare(path: str) -> str | None:
    """Lets a file import its siblings. Returns the name by which the rest of the project can import it, if any."""
    folder = os.path.dirname(path)
    roots = [*_sources(), *([] if _has_src_as_package(path) else [_src()]), modules.project_dir()]
    name = next((found for root in roots if (found := _name_under(root, path))), None)
    top = (name or "").partition(".")[0]
    if name and name != top and os.path.isfile(os.path.join(folder, f"{top}.py")):
        # In the folder calc, `calc` can mean the folder or calc/calc.py. The file's own imports decide which.
        spec = locate(top)
        if os.path.basename(path) == f"{top}.py" or _mentions(path, rf"from\s+\.|(?:from|import)\s+{top}\."):
            if spec and spec.origin is None:
                sys.modules.setdefault(top, importlib.util.module_from_spec(spec))
        elif spec and spec.origin is None:
            name = None
    if folder not in sys.path:
        # In a package, Python would not search the file's folder, so nothing there may shadow an installed package.
        is_last = os.path.isfile(os.path.join(folder, "__init__.py")) and _is_exact()
        is_last = is_last or (name is not None and _hides_package(folder, top))
        sys.path.insert(len(sys.path) if is_last else sys.path.index(modules.project_dir()) + 1, folder)
        _added.append(folder)
    return name or _name_under(folder, path)


def _hides_package(folder: str, top: str) -> bool:
    return top not in sys.modules and importlib.machinery.PathFinder.find_spec(top, [folder]) is not None


def load(path: str) -> ModuleType:
    name = prepare(path)
    if name:
        return importlib.import_module(name)
    # The file's name is taken or invalid. Removing it from sys.modules sends its functions to executors by value.
    spec = importlib.util.spec_from_file_location("rookery_task", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    del sys.modules[spec.name]
    return module
