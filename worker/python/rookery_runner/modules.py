"""Where a task's modules come from, and which of the user's own it really loaded."""

import importlib.machinery
import os
import sys
from types import CodeType

_RUNNER_DIR = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
_STANDARD_LIBRARY = os.path.dirname(os.__file__)
_loaded: set[str] = set()
_added: list[str] = []


def project_dir() -> str:
    return os.environ.get("ROOKERY_PROJECT_DIR", os.getcwd())


def report_path(name: str) -> str | None:
    """A file that the worker reads once the task has ended."""
    folder = os.environ.get("ROOKERY_REPORT_DIR")
    return os.path.join(folder, name) if folder else None


def is_users(path: str) -> bool:
    """Whether a file is the user's own code, and no part of Python, a package, Spark or Rookery."""
    path = os.path.abspath(path)
    ours = [_RUNNER_DIR, _STANDARD_LIBRARY, os.environ.get("SPARK_HOME"), os.environ.get("ROOKERY_SCRATCH_DIR")]
    if any(folder and path.startswith(folder + os.sep) for folder in ours):
        return False
    return not {"site-packages", "dist-packages"} & set(path.split(os.sep)) and os.path.isfile(path)


def arrange_path() -> None:
    """Lets project files be imported, ahead of installed packages but never in place of the standard library."""
    packages = [index for index, entry in enumerate(sys.path) if entry.endswith(("site-packages", "dist-packages"))]
    sys.path.insert(packages[0] if packages else len(sys.path), project_dir())

    # Spark puts zips of uncompiled sources first. Where the same pyspark is installed, that imports seconds faster.
    spark_home = os.environ.get("SPARK_HOME", "")
    if os.path.basename(spark_home) == "pyspark" and os.path.dirname(spark_home) in sys.path:
        sys.path[:] = [entry for entry in sys.path if not entry.startswith(spark_home + os.sep)]


def add_beside(folder: str) -> None:
    """Lets a function import the files next to its own."""
    if folder not in sys.path:
        sys.path.insert(sys.path.index(project_dir()) + 1, folder)
        _added.append(folder)


def forget_users() -> None:
    """The next import of any of the user's modules reads its file again."""
    tops = {name.partition(".")[0] for name in _loaded}
    for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
        del sys.modules[name]
    sys.path[:] = [entry for entry in sys.path if entry not in _added]
    _loaded.clear()
    _added.clear()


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
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)

    loader.get_code = get_code  # type: ignore[method-assign, assignment]
