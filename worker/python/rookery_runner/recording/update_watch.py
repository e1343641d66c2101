"""Detects whether a file opened for both reading and writing is ever read. A log opened in mode `a+` is not."""

import os
import struct
from collections.abc import Callable, Iterator

from rookery_runner.recording.kernel_filter import libc

_IN_ACCESS, _IN_OVERFLOW = 0x1, 0x4000
_HEADER = struct.Struct("iIII")


class UpdateWatch:
    """Watches each file's folder with inotify, since the file may not exist yet."""

    def __init__(self) -> None:
        self._descriptor = -1
        self._folders: dict[int, str] = {}
        # For each real path: the owner of each watch, and its callback for when the file is read.
        self._waiting: dict[str, dict[object, Callable[[], None]]] = {}

    def add(self, path: str, owner: object, on_read: Callable[[], None]) -> None:
        if self._descriptor < 0:
            self._descriptor = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        real = os.path.realpath(path)
        watch = libc.inotify_add_watch(self._descriptor, os.fsencode(os.path.dirname(real)), _IN_ACCESS)
        if watch < 0:
            on_read()
            return
        self._folders[watch] = os.path.dirname(real)
        self._waiting.setdefault(real, {}).setdefault(owner, on_read)

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def count_as_read(self, real_path: str) -> None:
        for on_read in self._waiting.pop(real_path, {}).values():
            on_read()

    def _read_paths(self) -> Iterator[str]:
        while True:
            try:
                data = os.read(self._descriptor, 2**16)
            except BlockingIOError:
                return
            at = 0
            while at < len(data):
                watch, mask, _, size = _HEADER.unpack_from(data, at)
                at += _HEADER.size + size
                name = os.fsdecode(data[at - size : at].rstrip(b"\0"))
                yield from self._waiting.copy() if mask & _IN_OVERFLOW else [f"{self._folders.get(watch)}/{name}"]

    def catch_up(self) -> None:
        """Reports the reads since the last call."""
        if self._folders:
            for path in self._read_paths():
                self.count_as_read(path)
            if not self._waiting:
                while self._folders:
                    libc.inotify_rm_watch(self._descriptor, self._folders.popitem()[0])

    def forget(self, owner: object, path: str | None = None) -> None:
        """Removes the owner's watches, or only its watch on one path."""
        for real in [os.path.realpath(path)] if path and self._waiting else list(self._waiting):
            if self._waiting.get(real, {}).pop(owner, None) and not self._waiting[real]:
                del self._waiting[real]
