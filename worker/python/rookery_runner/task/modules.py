"""Which of the user's own modules a task really loaded."""

import importlib.machinery
import os
import sys
from types import CodeType

from rookery_runner import OWN_FOLDERS
from rookery_runner.task import isolation

_STANDARD_LIBRARY = os.path.dirname(os.__file__)
_loaded: set[str] = set()


def project_dir() -> str:
    return os.environ.get("ROOKERY_PROJECT_DIR") or os.getcwd()


def report_path(name: str) -> str | None:
    """A file that the worker reads once the task has ended."""
    folder = os.environ.get("ROOKERY_REPORT_DIR")
    return os.path.join(folder, name) if folder else None


def is_users(path: str) -> bool:
    """Whether a file is the user's own code, and no part of Python, a package, Spark or Rookery."""
    path = os.path.abspath(path)
    ours = [*OWN_FOLDERS, _STANDARD_LIBRARY, os.environ.get("SPARK_HOME"), os.environ.get("ROOKERY_SCRATCH_DIR")]
    # A cold script's view of the project is inside the scratch folder.
    if "/.view/" not in path and any(folder and path.startswith(os.path.join(folder, "")) for folder in ours):
        return False
    return not {"site-packages", "dist-packages"} & set(path.split(os.sep)) and os.path.isfile(path)


def forget_users() -> None:
    """The next import of any of the user's modules reads its file again."""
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
    if report and os.path.isdir(os.path.dirname(report)):
        with open(report, "ab") as file:
            file.write(os.fsencode(os.path.abspath(path)) + b"\0")


def track_imports() -> None:
    """Records the user's modules as they load, and always compiles them from source.

    Python trusts cached bytecode while a file keeps its size and the second of its mtime, so it can run an old copy.
    """
    loader = importlib.machinery.SourceFileLoader
    usual = loader.get_code

    def get_code(self: importlib.machinery.SourceFileLoader, fullname: str) -> CodeType | None:
        if not is_users(self.path):
            return usual(self, fullname)
        record(self.path)
        _loaded.add(fullname)
        return isolation.compile_users(self.get_data(self.path), self.path)

    loader.get_code = get_code  # type: ignore[method-assign, assignment]
