"""Tracks which of the user's own modules a task actually loaded."""

import contextlib
import importlib.machinery
import os
import stat
import sys
from types import CodeType

from rookery_runner.recording import unwatched
from rookery_runner.task import installed, isolation

_loaded: set[str] = set()


def project_dir() -> str:
    return os.environ.get("ROOKERY_PROJECT_DIR") or os.getcwd()


def report_path(name: str) -> str | None:
    """A file that the worker reads once the task has ended."""
    folder = os.environ.get("ROOKERY_REPORT_DIR")
    return os.path.join(folder, name) if folder else None


def is_user_code(path: str) -> bool:
    """Whether a file is the user's own code, and not part of Python, a package, Spark or Rookery."""
    path = os.path.abspath(path)
    if installed.is_package(path) or installed.is_standard(path):
        return False
    scratch = os.environ.get("ROOKERY_SCRATCH_DIR")
    # A cold script's view of the project is inside the scratch folder.
    if scratch and path.startswith(os.path.join(scratch, "")) and "/.view/" not in path:
        return False
    found = unwatched.stat_or_none(path)
    return found is not None and stat.S_ISREG(found.st_mode)


def unload_user_modules() -> None:
    """Unloads the user's modules, so that the next import reads their files again."""
    tops = {name.partition(".")[0] for name in _loaded}
    for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
        del sys.modules[name]
    _loaded.clear()


def take_loaded() -> set[str]:
    """The names of the user's modules that were loaded since the last call."""
    names = set(_loaded)
    _loaded.clear()
    return names


def record(path: str) -> None:
    report = report_path("loaded")
    if report:
        # The folder is gone if this process has outlived its task.
        with contextlib.suppress(FileNotFoundError), unwatched.open_file(report, "ab") as file:
            file.write(os.fsencode(os.path.abspath(path)) + b"\0")


def track_imports() -> None:
    """Records the user's modules as they load, and always compiles them from source.

    Python trusts cached bytecode while a file keeps its size and the second of its mtime, so it can run an old copy.
    """
    loader = importlib.machinery.SourceFileLoader
    usual = loader.get_code

    def get_code(self: importlib.machinery.SourceFileLoader, fullname: str) -> CodeType | None:
        if not is_user_code(self.path):
            return usual(self, fullname)
        record(self.path)
        _loaded.add(fullname)
        with unwatched.open_file(self.path, "rb") as file:
            return isolation.compile_user_code(file.read(), self.path)

    loader.get_code = get_code  # type: ignore[method-assign, assignment]
