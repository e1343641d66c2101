"""Reports what a task reads beside its inputs, a JSON line for each event. worker/task/read-events.ts has their kinds.

The hooks are in read_hooks.py, library_reads.py and spark_reads.py. This module decides which events count.
"""

import json
import os
import sys
import time
from types import FrameType

from rookery_runner import OWN_FOLDERS
from rookery_runner.task import modules

_stat = os.stat
_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
_BUILT_IN = ("<frozen", *OWN_FOLDERS)
_NEVER = ("/proc/", "/sys/", "/dev/", "/usr/share/zoneinfo/", _STANDARD_LIBRARY, *OWN_FOLDERS)
# Here a file counts only if the task's own code named it. Otherwise it is the system's, or a library's cache.
_SYSTEM = ("/etc/", "/usr/", "/lib", "/bin/", "/sbin/", "/var/", "/run/", "/tmp/", "/private/", "/System/", "/Library/")
# What these modules of the standard library look at is Python's own business, whoever called them.
_INTERNAL = ["importlib", "zipimport", "linecache", "tokenize", "inspect", "zoneinfo", "tempfile", "mimetypes", "ssl"]
_INTERNAL += ["platform", "gettext", "sysconfig", "ctypes", "site", "multiprocessing", "subprocess", "uuid"]
# A pool may be handed a function of the standard library, such as Path.read_text, and then no frame is the task's.
_POOLS = ("concurrent.futures.thread", "concurrent.futures.process", "multiprocessing.pool", "threading")

# In a task's scratch folder: where a script with fixed paths has its view of the project and the folders above it.
_VIEW = "/.view/"

_report: str | None = None
_ignored: tuple[str, ...] = ()
_project = ""
_began_ns = 0
_last: dict[tuple[str, str], object] = {}


def start(report_dir: str | None) -> None:
    """From now on, this process reads for the task that reports there."""
    global _report, _ignored, _project, _began_ns  # noqa: PLW0603
    _report = None
    own = [*map(os.environ.get, ["ROOKERY_SCRATCH_DIR", "SPARK_HOME", "JAVA_HOME"]), report_dir]
    _ignored = (*_NEVER, *(folder + os.sep for folder in own if folder))
    _project = modules.project_dir() + os.sep
    _began_ns = time.time_ns()
    _last.clear()
    _report = report_dir and os.path.join(report_dir, "reads")


def is_on() -> bool:
    return _report is not None


def emit(kind: str, name: str, detail: object = None) -> None:
    if _report is None or _last.get((kind, name), ...) == detail:
        return
    _last[kind, name] = detail
    try:
        file = os.open(_report, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
    except FileNotFoundError:
        # The task has ended, and this process has outlived it.
        return
    os.write(file, f"{json.dumps([kind, name, detail])}\n".encode())
    os.close(file)


def has_emitted(kind: str, name: str) -> bool:
    return (kind, name) in _last


def local_path(given: object) -> str | None:
    """The absolute path, unless it is none, or one of Python's, Spark's or Rookery's own."""
    if not isinstance(given, str | bytes | os.PathLike):
        return None
    path = os.path.abspath(os.fsdecode(given))
    if "\0" in path or "-packages/" in path or "/__pycache__" in path:
        return None
    is_viewed = _VIEW in path
    return None if (path + os.sep).startswith(_ignored) and not is_viewed and not is_in_project(path) else path


def is_in_project(path: str) -> bool:
    return (path + os.sep).startswith(_project)


def is_standard(frame: FrameType) -> bool:
    file = frame.f_code.co_filename
    return file.startswith(_BUILT_IN) or (file.startswith(_STANDARD_LIBRARY) and "-packages" not in file)


def is_users(frame: FrameType) -> bool:
    """By its name alone: the file of a function that was sent to an executor need not exist there."""
    file = frame.f_code.co_filename
    is_library = (
        is_standard(frame) or "-packages" in file or ".zip/py" in file or file.startswith(("<", "pandas/", "pyarrow/"))
    )
    return not is_library


def who_asks(path: str) -> str:
    """`user` if the task's own code named the path, `python` if the interpreter needs it, and else `library`."""
    frame: FrameType | None = sys._getframe(1)
    callee = None
    while frame and not is_users(frame):
        if not is_standard(frame):
            callee = frame
        elif callee is None and frame.f_globals.get("__name__") in _POOLS:
            return "library"
        elif callee is None and str(frame.f_globals.get("__name__")).partition(".")[0].lstrip("_") in _INTERNAL:
            return "python"
        frame = frame.f_back
    if callee is None:
        return "user" if frame else "python"
    given = [
        each for value in callee.f_locals.values() for each in (value if type(value) in (list, tuple) else [value])
    ]
    named = [os.path.abspath(each) for each in given[:1000] if isinstance(each, str | os.PathLike) and each]
    return (
        "user"
        if any(path == each or path.startswith(f"{each}{os.sep}") for each in named if each != "/")
        else "library"
    )


def counts(path: str, asker: str) -> bool:
    if asker != "library":
        return asker == "user"
    is_system = path.startswith((*_SYSTEM, os.environ.get("TMPDIR") or "/tmp/")) or "/." in path.rpartition(_VIEW)[2]
    return is_in_project(path) or not is_system


def age_of(path: str) -> str:
    try:
        return "young" if _stat(path).st_ctime_ns >= _began_ns - 10**7 else "old"
    except OSError:
        return "missing"


def read(kind: str, given: object) -> None:
    """For a `file`, or a `tree` of them: a file, a folder or a glob."""
    path = _report and local_path(given)
    if path and (kind, path) not in _last and counts(path, who_asks(path)):
        emit(kind, path, age_of(path))


def wrote(given: object, kind: str = "write") -> None:
    path = _report and local_path(given)
    if path:
        emit(kind, path)
