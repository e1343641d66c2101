"""Distinguishes checking that a file exists from reading its size or time. To the kernel, both are the same call."""

import contextlib
import functools
import importlib
import os
import stat
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from rookery_runner.recording import reads, unwatched
from rookery_runner.recording.journal import kind_of

# These functions stat each part of a path, but only the final link or file matters to the task.
_WALKERS = ("_joinrealpath", "realpath", "resolve", "makedirs")
_BY = {"user": "callee", "library": "library"}
_FIELDS = {"st_size": "size"} | {f"st_{letter}time{unit}": "time" for letter in "amc" for unit in ("", "_ns")}
_POSITIONS = {stat.ST_SIZE: "size", stat.ST_ATIME: "time", stat.ST_MTIME: "time", stat.ST_CTIME: "time"}

# Keyed by device and inode. None marks a file that does not count.
_paths: dict[tuple[int, int], str | None] = {}
# The folders that were listed. They are tracked because `DirEntry.stat` cannot be wrapped.
_listed: list[str] = []
_listdir = os.listdir


def forget() -> None:
    _paths.clear()
    _listed.clear()


def note_listing(folder: str) -> None:
    _listed.append(folder)


def is_for_a_glob(frame: FrameType | None) -> bool:
    while frame and reads.is_standard(frame):
        if frame.f_globals.get("__name__") == "glob" or frame.f_code.co_name in ("glob", "rglob", "_select_from"):
            return True
        frame = frame.f_back
    return False


def names_in(folder: str) -> list[str] | None:
    if reads.current.is_in_kernel:
        unwatched.tell("explained")
    try:
        return _listdir(folder)
    except OSError:
        return None


def _is_task_existence_check(frame: FrameType) -> bool:
    """Whether the task's code is checking that a file exists. Many writers also check, and then write regardless."""
    while not reads.is_user_code(frame) and frame.f_back:
        is_plain = str(frame.f_globals.get("__name__")).partition(".")[0] in ("genericpath", "posixpath", "pathlib")
        if reads.is_user_code(frame.f_back) and not is_plain:
            return frame.f_code.co_name in ("exists", "isfile", "is_file")
        frame = frame.f_back
    return reads.is_user_code(frame)


def _on_stat(given: object, found: os.stat_result | None, caller: FrameType) -> None:
    if isinstance(given, int) and found and (found.st_dev, found.st_ino) not in _paths:
        with contextlib.suppress(OSError):
            _paths[found.st_dev, found.st_ino] = reads.local_path(os.readlink(f"/proc/self/fd/{given}"))
        return
    path = reads.local_path(given)
    asker = path and reads.caller_kind(path)
    counts = path and asker and reads.counts(path, asker, is_found=False)
    if found and not isinstance(given, int):
        _paths[found.st_dev, found.st_ino] = path if counts else None
    if not path or not counts or is_for_a_glob(caller):
        return
    if found and stat.S_ISLNK(found.st_mode):
        reads.emit("link", path)
    elif caller.f_code.co_name not in _WALKERS:
        reads.emit("probe", path, kind_of(found), *([] if _is_task_existence_check(caller) else [_BY[str(asker)]]))


def _listed_paths() -> Iterator[str]:
    while _listed:
        folder = _listed.pop()
        yield from (os.path.join(folder, name) for name in names_in(folder) or [])


def _on_field_read(found: os.stat_result, kind: str, frame: FrameType | None) -> None:
    key = (found.st_dev, found.st_ino)
    if key not in _paths:
        for each in _listed_paths():
            if entry := unwatched.stat_or_none(each):
                _paths.setdefault((entry.st_dev, entry.st_ino), each)
    if not (path := _paths.get(key)):
        return
    while frame and reads.is_standard(frame) and frame.f_globals.get("__name__") != "shutil":
        frame = frame.f_back
    if frame and reads.is_user_code(frame):
        reads.emit(kind, path)
    elif stat.S_ISREG(found.st_mode):
        # A library often asks for a size only in order to read the file.
        reads.emit("stat", path, os.getpid())


def _watched_accessor(usual: Callable[..., Any], kind_for: Callable[..., str | None]) -> Callable[..., Any]:
    def look(found: os.stat_result, *args: object) -> Any:
        if reads.is_on() and (kind := kind_for(*args)) and not _is_python_internal(caller := sys._getframe(1)):
            reads.run_unrecorded(_on_field_read, found, kind, caller)
        return usual(found, *args)

    return look


def _is_python_internal(frame: FrameType) -> bool:
    return reads.is_internal(frame) or str(frame.f_globals.get("__name__")).startswith("rookery_")


def _watch_fields() -> None:
    result: Any = os.stat_result
    for name, kind in _FIELDS.items():
        setattr(result, name, property(_watched_accessor(getattr(result, name).__get__, lambda kind=kind: kind)))
    result.__getitem__ = _watched_accessor(
        tuple.__getitem__, lambda at: _POSITIONS.get(at) if type(at) is int else "time"
    )
    result.__iter__ = _watched_accessor(tuple.__iter__, lambda: "time")


def _stat_unwatched(path: str, follow_symlinks: bool = True) -> os.stat_result:
    try:
        return unwatched.stat(path, follow_symlinks)
    except OSError as error:
        error.filename = path
        raise


def _replace(name: str, watched: Callable[..., Any]) -> None:
    usual = getattr(os, name)
    functools.update_wrapper(watched, usual)
    watched.__module__ = "os"
    setattr(os, name, watched)
    for supported in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks, os.supports_effective_ids):
        if usual in supported:
            supported.add(watched)


def _watch_stat(name: str) -> None:
    """Python has no audit event for these."""
    usual = getattr(os, name)

    def watched(path: Any, **options: Any) -> Any:
        if not reads.current.journal or options.get("dir_fd") is not None:
            return usual(path, **options)
        text = os.fspath(path) if isinstance(path, os.PathLike) else path
        # Record the exact answer that the task gets, since a second check might differ.
        found = None
        try:
            if text and isinstance(text, str) and options.keys() <= {"follow_symlinks", "dir_fd"}:
                found = _stat_unwatched(text, options.get("follow_symlinks", name == "stat"))
            else:
                found = usual(path, **options)
            return found
        finally:
            reads.run_unrecorded(_on_stat, path, found, sys._getframe(1))

    _replace(name, watched)


def _watch_access() -> None:
    usual = os.access

    def note(path: Any, caller: FrameType) -> None:
        _on_stat(path, unwatched.stat_or_none(os.fsdecode(path)), caller)

    def watched(path: Any, *args: Any, **options: Any) -> bool:
        if options.get("dir_fd") is None:
            reads.run_unrecorded(note, path, sys._getframe(1))
        return usual(path, *args, **options)

    _replace("access", watched)


def _watch_links() -> None:
    usual = os.readlink

    def watched(path: Any, **options: Any) -> Any:
        target = usual(path, **options)
        if options.get("dir_fd") is None and reads.is_on():
            reads.run_unrecorded(_on_stat, path, unwatched.stat_or_none(os.fsdecode(path), False), sys._getframe(1))
        return target

    _replace("readlink", watched)


def install() -> None:
    # Python 3.10's pathlib stores os.stat in a class, where a function written in Python would become a method.
    accessor = (
        getattr(importlib.import_module("pathlib"), "_NormalAccessor", None) if sys.version_info < (3, 11) else None
    )
    for name in ("lstat", "stat", "fstat"):
        _watch_stat(name)
    _watch_access()
    _watch_links()
    _watch_fields()
    if accessor:
        accessor.stat, accessor.readlink = staticmethod(os.stat), staticmethod(os.readlink)
    # The import system's search for a module is not a read. Loaded and missing modules are recorded separately.
    vars(sys.modules["_frozen_importlib_external"])["_path_stat"] = lambda path: _stat_unwatched(os.fsdecode(path))
