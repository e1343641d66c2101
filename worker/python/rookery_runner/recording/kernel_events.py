"""Turns one task's system calls into journal events. Each call is seen just before the kernel executes it."""

import contextlib
import os
import signal
import stat
from typing import NamedTuple

from rookery_runner.recording import unwatched
from rookery_runner.recording.journal import Journal, keeps_existing, kind_of
from rookery_runner.recording.update_watch import UpdateWatch

_ENTROPY = ("/dev/urandom", "/dev/random")


class Caller(NamedTuple):
    thread: int
    process: int


class TaskEvents:
    def __init__(self, pid: int, report_dir: str, project_dir: str, updates: UpdateWatch) -> None:
        """`pid` is the task's own process, which leads its process group."""
        self.pid = pid
        self.journal = Journal(report_dir, project_dir, self._stop)
        self.journal.emit("recorder", "kernel")
        self._updates = updates
        # The name under which each folder was opened, keyed by real path.
        self._folders: dict[str, str] = {}
        # The threads whose next listing the hooks have already recorded more precisely, or attributed to Python itself.
        self.explained: set[int] = set()
        self._has_made_links = False
        self.is_stopped = False

    def _stop(self) -> None:
        self.is_stopped = True
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)

    def _counts(self, path: str) -> bool:
        places = self.journal.places
        # SQLite's readers write to its shared-memory file, which holds no data.
        is_index = path.endswith("-shm") and unwatched.stat_or_none(path.removesuffix("-shm"))
        return not (places.is_ignored(path) or places.is_system(path) or is_index)

    def _probe(self, caller: Caller, path: str, found: os.stat_result | None) -> None:
        if not self.journal.places.is_settings(path):
            self.journal.emit("probe", path, kind_of(found), "callee" if caller.process == self.pid else "program")

    def _read(self, caller: Caller, path: str, found: os.stat_result | None) -> None:
        if path.endswith("-wal"):
            self.journal.emit("journal", path, self.journal.age_of(found))
        elif found or not self.journal.places.is_settings(path):
            self.journal.emit("file", path, self.journal.age_of(found), caller.process)

    def open(self, caller: Caller, path: str, flags: int) -> None:
        is_explained = caller.thread in self.explained
        self.explained.discard(caller.thread)
        if path in _ENTROPY:
            self.journal.emit("entropy", path)
        # Through a link that it created, the task can reach a file that it did not create.
        for each in {path, os.path.realpath(path)} if self._has_made_links else [path]:
            if self._counts(each):
                self._open(caller, each, flags, is_explained)

    def _open(self, caller: Caller, path: str, flags: int, is_explained: bool) -> None:
        found = unwatched.stat_or_none(path)
        if found and stat.S_ISDIR(found.st_mode):
            real = os.path.realpath(path)
            self._folders.pop(real, None)
            if not is_explained:
                self._folders[real] = path
                self.journal.note_links(path)
                self._probe(caller, path, found)
        elif flags & (os.O_DIRECTORY | os.O_PATH):
            if not is_explained:
                self._probe(caller, path, found)
        elif not found or stat.S_ISREG(found.st_mode):
            self._open_file(caller, path, flags, found)

    def _open_file(self, caller: Caller, path: str, flags: int, found: os.stat_result | None) -> None:
        access = flags & os.O_ACCMODE
        if access == os.O_RDONLY or not (found or flags & os.O_CREAT):
            self._read(caller, path, found)
            return
        is_update = access == os.O_RDWR and not flags & (os.O_EXCL | os.O_TRUNC)
        is_new_database = is_update and not found and not flags & os.O_APPEND
        if flags & os.O_TRUNC:
            self._updates.forget(self, path)
        elif is_new_database:
            # The file is only being written, but it would have been read if it had existed.
            self._read(caller, path, found)
        # Native libraries also create their outputs this way, so in the task's own process the hooks decide.
        if not found and keeps_existing(flags) and caller.process != self.pid:
            self.journal.emit("probe", path, "missing", "library")
        self.journal.open_to_write(path, flags, found)
        if is_update and not is_new_database:
            # The journal may just have read the file itself, which must not count as the task's read.
            self._updates.catch_up()
            self._updates.add(path, self, lambda: self._read(caller, path, found))

    def list_folder(self, real_path: str) -> None:
        path = self._folders.pop(real_path, None)
        if path and not self.journal.has_emitted("list", path):
            with contextlib.suppress(OSError):
                self.journal.emit("list", path, os.listdir(path))

    def stat(self, caller: Caller, path: str) -> None:
        """There is no way to tell which fields native code uses, so a file's size and time count too."""
        if self._counts(path):
            found = unwatched.stat_or_none(path)
            self._probe(caller, path, found)
            # Programs stat many folders in passing. They can only compare those that they list, as `ls -t` does.
            is_entry = caller.process != self.pid and self.journal.has_emitted("list", os.path.dirname(path))
            if found and (stat.S_ISREG(found.st_mode) or is_entry) and not self.journal.places.is_settings(path):
                self.journal.emit("stat", path, caller.process)

    def access(self, caller: Caller, path: str) -> None:
        if self._counts(path):
            self._probe(caller, path, unwatched.stat_or_none(path))

    def enter_folder(self, caller: Caller, path: str) -> None:
        self.access(caller, path)
        if self._counts(path):
            self.journal.note_links(path)

    def read_link(self, caller: Caller, path: str) -> None:
        if self._counts(path):
            found = unwatched.stat_or_none(path, follow_symlinks=False)
            if found and stat.S_ISLNK(found.st_mode):
                self.journal.emit("link", path)
            elif not found:
                self._probe(caller, path, found)

    def execute(self, caller: Caller, path: str) -> None:
        found = unwatched.stat_or_none(path)
        if found and found.st_mode & stat.S_ISUID and found.st_uid != os.geteuid() and os.geteuid() != 0:
            self.journal.emit("privileged", path)
        if self._counts(path):
            self._read(caller, path, found)

    def make_folder(self, _: Caller, path: str) -> None:
        if self._counts(path) and not unwatched.stat_or_none(path):
            self.journal.emit("folder", path)

    def truncate(self, _: Caller, path: str) -> None:
        if self._counts(path):
            self.journal.emit("change", path)

    def remove(self, _: Caller, path: str) -> None:
        if self._counts(path):
            self._updates.forget(self, path)
            self.journal.emit("remove", path)

    def rename(self, caller: Caller, old: str, new: str) -> None:
        if self._counts(new):
            self.journal.replace(new)
            if self._counts(old):
                self.journal.emit("moved", new, old)
        self.remove(caller, old)

    def hard_link(self, caller: Caller, old: str, new: str) -> None:
        self.open(caller, old, os.O_RDONLY)
        self.journal.note_content(old)
        self.symbolic_link(caller, new)

    def symbolic_link(self, _: Caller, path: str) -> None:
        self._has_made_links = True
        if self._counts(path):
            self.journal.emit("write", path)
