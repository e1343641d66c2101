"""The journal of this process's current task, and the attribution of each path to its caller.

The hooks are in read_hooks.py, stat_hooks.py, library_reads.py and spark_reads.py. With the kernel's recorder, they add
only what it cannot know, such as a glob's pattern or a variable. Without it, they are the whole record.
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from rookery_runner.recording import unwatched
from rookery_runner.recording.journal import Journal
from rookery_runner.task import installed, modules

# Accesses by these standard library modules are attributed to Python itself, regardless of their caller.
_INTERNAL = {"importlib", "zipimport", "linecache", "tokenize", "inspect", "zoneinfo", "tempfile", "mimetypes", "ssl"}
_INTERNAL |= {"platform", "gettext", "sysconfig", "ctypes", "site", "multiprocessing", "subprocess", "uuid"}
_INTERNAL |= {"frozen_importlib", "frozen_importlib_external"}
# A pool may run a standard library function, such as Path.read_text, with no frame of the task's on the stack.
_POOLS = ("concurrent.futures.thread", "concurrent.futures.process", "multiprocessing.pool", "threading")


class _Recording:
    journal: Journal | None = None
    is_in_kernel = False


class _Busy(threading.local):
    is_set = False


current = _Recording()
_busy = _Busy()


def _stop_task() -> None:
    # On a Spark executor the process is shared, so the worker fails the task afterwards instead.
    if os.getpgid(0) == os.getpid() and "PYTHON_WORKER_FACTORY_SECRET" not in os.environ:
        os.killpg(0, signal.SIGKILL)


def start(report_dir: str | None, is_tasks_process: bool = False) -> None:
    """Attributes this process's reads to the task with this report folder. Other processes join the task's own."""
    current.journal = None
    if report_dir:
        project = modules.project_dir()
        current.is_in_kernel = unwatched.tell(*(["begin", report_dir, project] if is_tasks_process else ["hello"]))
        current.journal = Journal(report_dir, project, _stop_task)


def end() -> None:
    """Makes the kernel's recorder flush its pending events."""
    if current.journal and current.is_in_kernel:
        unwatched.tell("end")
    current.journal = None


def is_on() -> bool:
    return current.journal is not None and not _busy.is_set


def is_unrecorded() -> bool:
    return current.journal is not None and _busy.is_set


def run_unrecorded(handler: Callable[..., None], *args: Any) -> None:
    """Runs a handler without recording its own reads. Ignores invalid calls, which Python itself will reject."""
    if current.journal is None or _busy.is_set:
        return
    _busy.is_set = True
    try:
        handler(*args)
    except (TypeError, ValueError, FileNotFoundError, PermissionError):
        pass
    finally:
        _busy.is_set = False


@contextlib.contextmanager
def unrecorded() -> Iterator[None]:
    """Turns the hooks off while the runner reads inputs and writes outputs."""
    was_busy, _busy.is_set = _busy.is_set, True
    try:
        yield
    finally:
        _busy.is_set = was_busy


def emit(kind: str, name: str, *details: object) -> None:
    if current.journal:
        current.journal.emit(kind, name, *details)


def has_emitted(kind: str, name: str) -> bool:
    return current.journal is not None and current.journal.has_emitted(kind, name)


def local_path(given: object) -> str | None:
    """The absolute path, or None if `given` is not a path or belongs to Python, Spark or Rookery."""
    if not current.journal or not isinstance(given, str | bytes | os.PathLike):
        return None
    path = os.path.abspath(os.fsdecode(given))
    return None if "\0" in path or current.journal.places.is_ignored(path) else path


def is_standard(frame: FrameType) -> bool:
    file = frame.f_code.co_filename
    return file.startswith("<frozen") or installed.is_standard(file)


def is_internal(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0].lstrip("_") in _INTERNAL and is_standard(frame)


def is_user_code(frame: FrameType) -> bool:
    """Decides by file name alone, since the file of a function that was sent to an executor may not exist there."""
    file = frame.f_code.co_filename
    is_library = installed.is_package(file) or ".zip/py" in file or file.startswith(("<", "pandas/", "pyarrow/"))
    return not (is_library or is_standard(frame))


def caller_kind(path: str) -> str:
    """`user` if the task's own code named the path, `python` if the interpreter needs it, and otherwise `library`."""
    frame: FrameType | None = sys._getframe(1)
    callee = None
    while frame and not is_user_code(frame):
        name = str(frame.f_globals.get("__name__"))
        if not is_standard(frame):
            callee = frame
        elif callee is None and (name in _POOLS or name.startswith("importlib.resources") or _is_package_data(frame)):
            return "library"
        elif callee is None and is_internal(frame):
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


def _is_package_data(frame: FrameType) -> bool:
    """A loader's `get_data` reads both source files and data. Only the import system asks it for source files."""
    return frame.f_code.co_name == "get_data" and frame.f_back is not None and _is_outside_imports(frame.f_back)


def _is_outside_imports(frame: FrameType) -> bool:
    return not is_standard(frame) or frame.f_globals.get("__name__") == "pkgutil"


def counts(path: str, asker: str, is_found: bool = True) -> bool:
    """`is_found`: the path is a file that is being read."""
    if asker != "library" or not current.journal:
        return asker == "user"
    places = current.journal.places
    # Without the kernel's recorder, temporary files that a library's native code writes would look like input data.
    is_doubtful = not current.is_in_kernel and places.is_temporary(path)
    return not (places.is_system(path) or is_doubtful or (not is_found and places.is_settings(path)))


def age_of(path: str) -> str:
    return current.journal.age_of(unwatched.stat_or_none(path)) if current.journal else "missing"


def read(kind: str, given: object) -> None:
    """Records a read of a `file`, or of a `tree`: a file, a folder or a glob."""
    path = local_path(given)
    if path and not has_emitted(kind, path):
        age = age_of(path)
        if counts(path, caller_kind(path), age != "missing"):
            emit(kind, path, age, os.getpid())


def wrote(given: object, kind: str = "write") -> None:
    path = local_path(given)
    if path:
        emit(kind, path)
