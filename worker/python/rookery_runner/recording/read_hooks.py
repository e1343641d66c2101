"""Sees the files, folders and variables that Python itself reads, through its audit events and a few wrappers."""

import contextlib
import functools
import importlib.abc
import os
import stat
import sys
import threading
import urllib.parse
from collections.abc import Callable, Iterator, Sequence
from types import FrameType, ModuleType
from typing import Any

from rookery_runner.recording import reads
from rookery_runner.task import import_paths

_busy = threading.local()
_listdir = os.listdir
_own_variables: set[str] = set()
# Any other caller of os.stat asks only whether something is there.
_SIZE_AND_TIME = {"getsize", "getmtime", "getctime", "stat"}


def _on_open(path: object, _mode: object, flags: int) -> None:
    if flags & os.O_ACCMODE != os.O_WRONLY and not flags & (os.O_TRUNC | os.O_EXCL):
        reads.read("file", path)
    if flags & (os.O_WRONLY | os.O_RDWR):
        reads.wrote(path, "write" if flags & (os.O_TRUNC | os.O_EXCL) else "change")


def _is_for_a_glob(frame: FrameType | None) -> bool:
    while frame and reads.is_standard(frame):
        if frame.f_globals.get("__name__") == "glob" or frame.f_code.co_name in ("glob", "rglob", "_select_from"):
            return True
        frame = frame.f_back
    return False


def _on_list(given: object) -> None:
    path = reads.local_path("." if given is None else given)
    asker = path and reads.who_asks(path)
    # Libraries look through Python's path for their plug-ins.
    if not path or not asker or not reads.counts(path, asker) or (asker == "library" and path in sys.path):
        return
    kind = "globbed" if _is_for_a_glob(sys._getframe(1)) else "list"
    if not reads.has_emitted(kind, path):
        reads.emit(kind, path, _listdir(path) if os.path.isdir(path) else None)


def _on_glob(pattern: object, root: object = None, is_recursive: bool = True) -> None:
    text = os.fsdecode(pattern)  # type: ignore[arg-type]
    path = reads.local_path(os.path.join(os.fsdecode(root or ""), text))  # type: ignore[arg-type]
    if path and reads.counts(path, reads.who_asks(path)):
        reads.emit("glob", path if is_recursive else path.replace("**", "*"))


def _on_sqlite(database: object) -> None:
    name = os.fsdecode(database)  # type: ignore[arg-type]
    path = urllib.parse.unquote(urllib.parse.urlsplit(name).path) if name.startswith("file:") else name
    if path not in ("", ":memory:"):
        reads.read("file", path)
        reads.wrote(path, "change")
        # What is committed may still be in the write-ahead log.
        reads.read("journal", f"{path}-wal")


def _on_change(kind: str, at: int, folder_at: int) -> Callable[..., None]:
    """A path that is relative to an open folder, as in shutil.rmtree, says nothing by itself."""
    return lambda *args: reads.wrote(args[at], kind) if args[folder_at] in (None, -1) else None


def _on_mkdir(path: str, _mode: int, folder: int | None) -> None:
    if folder in (None, -1) and not os.path.exists(path):
        reads.wrote(path)


def _on_rename(*args: Any) -> None:
    _on_change("remove", 0, 2)(*args)
    _on_change("write", 1, 3)(*args)


_HANDLERS: dict[str, Callable[..., None]] = {
    "open": _on_open,
    "cpython.run_file": lambda path: (
        reads.emit("file", os.path.abspath(path), "old") if reads.local_path(path) else None
    ),
    "os.listdir": _on_list,
    "os.scandir": _on_list,
    "glob.glob/2": lambda pattern, is_recursive, root, _: _on_glob(pattern, root, is_recursive),
    "pathlib.Path.glob": lambda root, pattern: _on_glob(pattern, root),
    "pathlib.Path.rglob": lambda root, pattern: _on_glob(f"**/{pattern}", root),
    "sqlite3.connect": _on_sqlite,
    "os.mkdir": _on_mkdir,
    "os.rename": _on_rename,
    "os.remove": _on_change("remove", 0, 1),
    "shutil.rmtree": lambda path, *_: reads.wrote(path, "remove"),
    "os.putenv": lambda name, _: _own_variables.add(os.fsdecode(name)),
    "os.unsetenv": lambda name: _own_variables.add(os.fsdecode(name)),
}


def quietly(handler: Callable[..., None], *args: Any) -> None:
    """What a handler looks at is no read of the task's. A call that Python will refuse is left for it to refuse."""
    if not reads.is_on() or getattr(_busy, "is_set", False):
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
    """For the runner's own reading of inputs and writing of outputs."""
    was_busy, _busy.is_set = getattr(_busy, "is_set", False), True
    try:
        yield
    finally:
        _busy.is_set = was_busy


def _audit(event: str, args: tuple[Any, ...]) -> None:
    if event in _HANDLERS:
        quietly(_HANDLERS[event], *args)


def _on_probe(given: object, mode: int | None, caller: FrameType) -> None:
    path = reads.local_path(given)
    asker = path and reads.who_asks(path)
    if not path or not (asker == "user" or (asker == "library" and mode is None and reads.is_in_project(path))):
        return
    if _is_for_a_glob(caller) or caller.f_code.co_name in ("_joinrealpath", "realpath", "resolve", "makedirs"):
        return
    is_measured = caller.f_code.co_name in _SIZE_AND_TIME and caller.f_back and reads.is_users(caller.f_back)
    if mode is not None and stat.S_ISREG(mode) and (is_measured or reads.is_users(caller)):
        reads.read("file", path)
    else:
        reads.emit("probe", path, "missing" if mode is None else "folder" if stat.S_ISDIR(mode) else "file")


def _watch_stat(name: str) -> None:
    """Python has no audit event for asking whether a file exists."""
    usual, follow = getattr(os, name), os.stat

    def note(path: object, caller: FrameType) -> None:
        try:
            mode = reads.local_path(path) and follow(path).st_mode  # type: ignore[arg-type]
        except OSError:
            mode = None
        _on_probe(path, mode or None, caller)

    @functools.wraps(usual)
    def watched(path: object, *args: object, **options: object) -> Any:
        if name != "stat" or options:
            if options.get("dir_fd") is None:
                quietly(note, path, sys._getframe(1))
            return usual(path, *args, **options)
        # The very answer that the task gets is recorded, since a second look might get another.
        mode = None
        try:
            found = usual(path, *args)
            mode = found.st_mode
            return found
        finally:
            quietly(_on_probe, path, mode, sys._getframe(1))

    watched.__module__ = "os"
    setattr(os, name, watched)
    for supported in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks, os.supports_effective_ids):
        if usual in supported:
            supported.add(watched)


def _on_variable(name: object, frame: FrameType | None) -> None:
    while frame and frame.f_globals.get("__name__") in ("os", "collections.abc", "_collections_abc", "posixpath"):
        frame = frame.f_back
    if frame and reads.is_users(frame) and os.fsdecode(name) not in _own_variables:  # type: ignore[arg-type]
        reads.emit("variable", os.fsdecode(name))  # type: ignore[arg-type]


def _watch_variables() -> None:
    kind: Any = type(os.environ)
    usual = kind.__getitem__

    def get(self: object, name: object) -> Any:
        caller = sys._getframe(1)
        if reads.is_on() and not caller.f_globals.get("__name__", "").startswith(("rookery_runner", "rookery_tables")):
            quietly(_on_variable, name, caller)
        return usual(self, name)

    kind.__getitem__ = get


class _MissingModules(importlib.abc.MetaPathFinder):
    """Asked last, so it sees the modules that the task looked for and that are not there."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> None:
        frame: FrameType | None = sys._getframe(1)
        while frame and reads.is_standard(frame):
            frame = frame.f_back
        folders = path or import_paths.project_roots()
        for folder in folders if reads.is_on() and frame and reads.is_users(frame) else []:
            for ending in (".py", ""):
                missing = reads.local_path(os.path.join(folder, name.rpartition(".")[2] + ending))
                if missing and reads.age_of(missing) == "missing":
                    reads.emit("probe", missing, "missing")


def start(report_dir: str | None) -> None:
    _own_variables.clear()
    reads.start(report_dir)


def install() -> None:
    for name in ("lstat", "access", "stat"):
        _watch_stat(name)
    _watch_variables()
    sys.meta_path.append(_MissingModules())
    sys.addaudithook(_audit)
