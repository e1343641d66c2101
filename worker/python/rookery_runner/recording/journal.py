"""One task's record of its reads and writes, one JSON line per event. See worker/task/read-events.ts for the kinds.

The kernel's recorder and the hooks in each of the task's processes append to the same file.
"""

import contextlib
import importlib
import json
import os
import stat
import time
from collections.abc import Callable

from rookery_runner.recording import unwatched
from rookery_runner.recording.places import Places

# File times come from a clock that may lag by this much.
_CLOCK_LAG_NS = 10**7
_MAX_COMPARED_BYTES = 2**24


def keeps_existing(flags: int) -> bool:
    """Whether these flags create a file only if it is missing, as `touch` and the mode `x` do."""
    return bool(flags & os.O_CREAT) and not flags & (os.O_TRUNC | os.O_APPEND)


def kind_of(found: os.stat_result | None) -> str:
    return "missing" if found is None else "folder" if stat.S_ISDIR(found.st_mode) else "file"


def _stops(report_dir: str) -> list[tuple[str, list[str]]]:
    """Paths, each with the kinds of event that are forbidden there. worker/scripts/input-paths.ts writes them."""
    try:
        with unwatched.open_file(os.path.join(report_dir, "replaced.json")) as file:
            return [(os.path.join(path, ""), kinds) for path, kinds in json.load(file)]
    except FileNotFoundError:
        return []


class Journal:
    def __init__(self, report_dir: str, project_dir: str, stop_task: Callable[[], None]) -> None:
        """`stop_task` is called when the task is about to read a file that its scenario has replaced."""
        self.report_dir = report_dir
        self.places = Places(project_dir, report_dir)
        self._stop_task = stop_task
        self._began_ns = time.time_ns()
        self._last: dict[tuple[str, str], tuple[object, ...]] = {}
        self._stops: list[tuple[str, list[str]]] | None = None

    def emit(self, kind: str, name: str, *details: object) -> None:
        if self._last.get((kind, name)) == details:
            return
        # A library may check whether a file exists just before writing it.
        may_stop = kind != "recorder" and not (kind == "probe" and details[1:])
        stop = self._stop_for(kind, name) if may_stop else None
        self._last[kind, name] = details
        path = os.path.join(self.report_dir, "reads")
        try:
            file = unwatched.open_descriptor(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        except FileNotFoundError:
            # The task has ended, and this process has outlived it.
            return
        try:
            os.write(file, f"{json.dumps([kind, stop or name, *details])}\n".encode())
        finally:
            os.close(file)
        if stop:
            self._stop_task()

    def _stop_for(self, kind: str, named: str) -> str | None:
        """Returns the path, or its resolved target, if the task must not access it in this way."""
        if self._stops is None:
            self._stops = _stops(self.report_dir)
        starts = tuple(start for start, kinds in self._stops if kind in kinds)
        for path in (named, os.path.realpath(named)) if starts and named.startswith(os.sep) else ():
            folder = path + os.sep
            if folder.startswith(starts) and not folder.startswith(
                tuple(own + os.sep for own in self.names_of("write"))
            ):
                return path
        return None

    def has_emitted(self, kind: str, name: str) -> bool:
        return (kind, name) in self._last

    def names_of(self, kind: str) -> list[str]:
        return [name for each, name in self._last if each == kind]

    def age_of(self, found: os.stat_result | None) -> str:
        return "missing" if found is None else "young" if found.st_ctime_ns >= self._began_ns - _CLOCK_LAG_NS else "old"

    def open_to_write(self, path: str, flags: int, found: os.stat_result | None) -> None:
        """`found` is the path's stat result from before it is opened."""
        # tempfile passes its folder to `open`, with an opener that creates a file in it.
        if found and (flags & os.O_EXCL or stat.S_ISDIR(found.st_mode)):
            self.emit("probe", path, kind_of(found))
        elif flags & os.O_TRUNC:
            self.replace(path)
        elif found or flags & (os.O_APPEND | os.O_RDWR):
            if flags & os.O_RDWR and not flags & os.O_APPEND:
                self.note_content(path)
            self.emit("change", path)
        else:
            self.emit("write", path)

    def note_content(self, path: str) -> None:
        """Records the hash of a file whose times are about to change, although its content may not."""
        found = None if self.has_emitted("was", path) else unwatched.stat_or_none(path)
        if (
            found
            and stat.S_ISREG(found.st_mode)
            and self.age_of(found) == "old"
            and found.st_size <= _MAX_COMPARED_BYTES
        ):
            with contextlib.suppress(OSError), unwatched.open_file(path, "rb") as file:
                self.emit("was", path, importlib.import_module("hashlib").sha256(file.read()).hexdigest())

    def replace(self, path: str) -> None:
        """A cache is often read and then rewritten with the same content, which does not count as a change."""
        if self.has_emitted("file", path):
            self.note_content(path)
        self.emit("write", path)

    def note_links(self, folder: str) -> None:
        """Records a folder's links, which paths relative to an open or working folder no longer show."""
        while not self.places.is_system(folder) and folder != os.sep:
            found = unwatched.stat_or_none(folder, follow_symlinks=False)
            if found and stat.S_ISLNK(found.st_mode):
                self.emit("link", folder)
            folder = os.path.dirname(folder)
