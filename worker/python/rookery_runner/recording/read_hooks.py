"""Records the files, folders and variables that Python itself reads, through audit events and a few wrappers."""

import importlib.abc
import os
import sys
import urllib.parse
from collections.abc import Callable, Sequence
from types import FrameType, ModuleType
from typing import Any

from rookery_runner.recording import places, reads, stat_hooks, unwatched
from rookery_runner.recording.journal import Journal, keeps_existing
from rookery_runner.recording.reads import run_unrecorded
from rookery_runner.task import import_paths

_own_variables: set[str] = set()


def _path_to_record(given: object) -> str | None:
    """The path, unless the kernel's recorder covers it.

    That recorder skips system paths, as it cannot tell who asks.
    """
    path, journal = reads.local_path(given), reads.current.journal
    return path if path and journal and (not reads.current.is_in_kernel or journal.places.is_system(path)) else None


def _on_open(given: object, _mode: object, flags: int) -> None:
    if keeps_existing(flags) and (new := reads.local_path(given)) and not unwatched.stat_or_none(new):
        reads.emit("probe", new, "missing", "library")
    path, journal = _path_to_record(given), reads.current.journal
    if not path or not journal:
        return
    if flags & os.O_ACCMODE != os.O_WRONLY and not flags & (os.O_TRUNC | os.O_EXCL):
        reads.read("file", path)
    if flags & (os.O_WRONLY | os.O_RDWR):
        journal.open_to_write(path, flags, unwatched.stat_or_none(path))


def _on_list(given: object) -> None:
    path = reads.local_path("." if given is None else given)
    if not path:
        return
    asker = reads.caller_kind(path)
    # Libraries scan Python's path for their plug-ins.
    if reads.counts(path, asker, is_found=False) and not (asker == "library" and _is_on_pythons_path(path)):
        kind = "globbed" if stat_hooks.is_for_a_glob(sys._getframe(1)) else "list"
        stat_hooks.note_listing(path)
        if not reads.has_emitted(kind, path):
            reads.emit(kind, path, stat_hooks.names_in(path))
    if reads.current.is_in_kernel:
        unwatched.tell("explained")


def _is_on_pythons_path(folder: str) -> bool:
    return folder in map(os.path.abspath, sys.path)


def _on_glob(pattern: object, root: object = None, is_recursive: bool = True) -> None:
    text = os.fsdecode(pattern)  # type: ignore[arg-type]
    path = reads.local_path(os.path.join(os.fsdecode(root or ""), text))  # type: ignore[arg-type]
    if path and reads.counts(path, reads.caller_kind(path), is_found=False):
        reads.emit("glob", path if is_recursive else path.replace("**", "*"))


def _on_sqlite(database: object) -> None:
    name = os.fsdecode(database)  # type: ignore[arg-type]
    path = urllib.parse.unquote(urllib.parse.urlsplit(name).path) if name.startswith("file:") else name
    if path not in ("", ":memory:"):
        reads.read("file", path)
        reads.wrote(path, "change")
        # Committed data may still be in the write-ahead log.
        reads.read("journal", f"{path}-wal")


def _on_remove(path: object, folder: int | None) -> None:
    """A path relative to an open folder, as in shutil.rmtree, cannot be resolved here."""
    if folder in (None, -1):
        reads.wrote(_path_to_record(path), "remove")


def _on_mkdir(given: object, _mode: int, folder: int | None) -> None:
    path = _path_to_record(given)
    if path and folder in (None, -1) and not unwatched.stat_or_none(path):
        reads.emit("folder", path)


def _on_rename(old: object, new: object, old_folder: int | None, new_folder: int | None) -> None:
    path, journal = _path_to_record(new), reads.current.journal
    if path and journal and new_folder in (None, -1):
        journal.replace(path)
    _on_remove(old, old_folder)


def _tell_journal(note: Callable[[Journal, str], None], path: str | None) -> None:
    if path and reads.current.journal:
        note(reads.current.journal, path)


def _on_temporary(path: object) -> None:
    reads.wrote(path)
    reads.wrote(path, "temporary")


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
    "os.remove": _on_remove,
    "os.chdir": lambda path: _tell_journal(Journal.note_links, _path_to_record(path)),
    "os.utime": lambda path, *_: _tell_journal(Journal.note_content, reads.local_path(path)),
    "tempfile.mkdtemp": _on_temporary,
    "tempfile.mkstemp": _on_temporary,
    "shutil.rmtree": lambda path, *_: reads.wrote(path, "remove"),
    "os.putenv": lambda name, _: _own_variables.add(os.fsdecode(name)),
    "os.unsetenv": lambda name: _own_variables.add(os.fsdecode(name)),
}


def _audit(event: str, args: tuple[Any, ...]) -> None:
    # The kernel's recorder stays on while the hooks are off, and would mistake a search of sys.path for a listing.
    if event == "os.listdir" and reads.current.is_in_kernel and reads.is_unrecorded():
        if isinstance(args[0], str) and _is_on_pythons_path(os.path.abspath(args[0])):
            unwatched.tell("explained")
    # A thread started by native code may have no frame below this one.
    elif event in _HANDLERS and getattr(sys._getframe().f_back, "f_globals", None) is not vars(unwatched):
        run_unrecorded(_HANDLERS[event], *args)


def _on_variable(name: object, frame: FrameType | None) -> None:
    while frame and frame.f_globals.get("__name__") in ("os", "collections.abc", "_collections_abc", "posixpath"):
        frame = frame.f_back
    if frame and reads.is_user_code(frame) and os.fsdecode(name) not in _own_variables:  # type: ignore[arg-type]
        reads.emit("variable", os.fsdecode(name))  # type: ignore[arg-type]


def _watch_variables() -> None:
    kind: Any = type(os.environ)
    usual = kind.__getitem__

    def get(self: object, name: object) -> Any:
        caller = sys._getframe(1)
        if reads.is_on() and not caller.f_globals.get("__name__", "").startswith(("rookery_runner", "rookery_tables")):
            run_unrecorded(_on_variable, name, caller)
        return usual(self, name)

    kind.__getitem__ = get


class _MissingModules(importlib.abc.MetaPathFinder):
    """Comes last among the finders, so it sees the modules that the task looked for and did not find."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> None:
        frame: FrameType | None = sys._getframe(1)
        while frame and reads.is_standard(frame):
            frame = frame.f_back
        folders = path or import_paths.project_roots()
        for folder in folders if reads.is_on() and frame and reads.is_user_code(frame) else []:
            for ending in (".py", ""):
                missing = reads.local_path(os.path.join(folder, name.rpartition(".")[2] + ending))
                if missing and reads.age_of(missing) == "missing":
                    reads.emit("probe", missing, "missing")


def start(report_dir: str | None, is_tasks_process: bool = False) -> None:
    _own_variables.clear()
    stat_hooks.forget()
    reads.start(report_dir, is_tasks_process)


def install() -> None:
    places.rehearse()
    stat_hooks.install()
    _watch_variables()
    sys.meta_path.append(_MissingModules())
    sys.addaudithook(_audit)
