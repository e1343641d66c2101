"""Runs a survey's steps in the host, and gives each fork the effects that they would have had in a fresh process."""

import ast
import contextlib
import gc
import importlib
import importlib.abc
import json
import os
import sys
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any

from rookery_runner.imports import fork_safety, generators
from rookery_runner.recording import read_hooks, reads, unwatched
from rookery_runner.recording.journal import kind_of
from rookery_runner.task import import_paths, task_log
from rookery_runner.task.channel import Message

# Steps with these codes expand to several imports that are known to be fork-safe.
NUMPY, TABLES = "numpy", "tables"
_KNOWN = {NUMPY: ["numpy.random"]}
# Includes the modules that pandas and PyArrow import lazily, when the first table is converted.
_KNOWN[TABLES] = ["numpy.random", "numpy.rec", "pandas", "pyarrow.pandas_compat", "pyarrow.vendored.version"]
_KNOWN[TABLES] += ["pyarrow.parquet", "rookery_runner.data.pandas_frames"]

_LOOKS = ("file", "tree", "journal", "list", "globbed", "stat", "size", "time", "link")


class UnfitStepError(Exception):
    """The task must run this step itself. `reason` is for the job's note, and is None for a failed import."""

    def __init__(self, position: int, reason: str | None) -> None:
        self.about = {"position": position, "reason": reason}


class _SearchRecorder(importlib.abc.MetaPathFinder):
    """Comes first among the finders, so it sees the name of every top-level module that is searched for."""

    def __init__(self) -> None:
        self.names: set[str] = set()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> None:
        if path is None and name not in sys.stdlib_module_names:
            self.names.add(name)


@contextlib.contextmanager
def _without_project() -> Iterator[None]:
    """Hides the project, since a module that the host imported would not pick up later edits."""
    roots = import_paths.project_roots()
    hidden = [(place, entry) for place, entry in enumerate(sys.path) if entry in roots]
    sys.path[:] = [entry for entry in sys.path if entry not in roots]
    try:
        yield
    finally:
        for place, entry in hidden:
            sys.path.insert(place, entry)


def import_known(names: list[str]) -> None:
    """The user's Python may lack a package, which should fail only the tasks that need it."""
    with _without_project(), generators.Watch().watching():
        for name in names:
            with contextlib.suppress(ImportError):
                importlib.import_module(name)
    # Otherwise each fork's garbage collector would touch, and so copy, every page.
    gc.freeze()


def _stamp_of(kind: str, path: str) -> object:
    found = unwatched.stat_or_none(path)
    return (found.st_ino, found.st_size, found.st_ctime_ns) if found and kind != "probe" else kind_of(found)


class Preloaded:
    def __init__(self) -> None:
        self._searches = _SearchRecorder()
        self._events: list[list[Any]] = []
        self._stamps: dict[tuple[str, str], object] = {}
        self._printed = b""
        # The variables' values before the task's own settings, which each fork applies again.
        self._variables: dict[str, str | None] = {}
        # The variables named in those settings, and those that the task reads before an import.
        self._named: set[str] = set()

    def _import(self, code: str, folder: str) -> str | None:
        before, watch = fork_safety.process_resources(), generators.Watch()
        variables, working_folder = dict(os.environ), os.getcwd()
        sys.meta_path.insert(0, self._searches)
        with _without_project(), watch.watching():
            exec(code, {"__name__": "rookery_preload"})
        sys.meta_path.remove(self._searches)
        events = _events_in(folder)
        if watch.is_random or any(kind == "entropy" for kind, *_ in events):
            return "draws random numbers or seeds Python's generator"
        if any(kind == "temporary" and unwatched.stat_or_none(path) for kind, path, *_ in events):
            return "makes a temporary file or folder"
        if any(os.environ.get(name) != variables.get(name) for name in self._named):
            return "changes a variable that the task has used"
        if os.getcwd() != working_folder:
            return "changes the working folder"
        return fork_safety.problem_since(before)

    def _take_step(self, step: Message, folder: str) -> str | None:
        if step["code"] in _KNOWN:
            import_known(_KNOWN[step["code"]])
        elif step["module"]:
            return self._import(step["code"], folder)
        else:
            before = dict(os.environ)
            for node in ast.walk(ast.parse(step["code"])):
                name = node.arg if isinstance(node, ast.keyword) else getattr(node, "value", None)
                self._named.update([name] if isinstance(name, str) and name.isidentifier() else [])
            exec(step["code"], {"__name__": "rookery_preload"})
            changed = {name: before.get(name) for name, value in os.environ.items() if before.get(name) != value}
            self._variables = changed | self._variables
        return None

    def load(self, steps: list[Message], folder: str) -> None:
        """`folder` is empty, and receives the steps' reports and output."""
        with task_log.diverted_to(os.path.join(folder, "log")):
            read_hooks.start(folder, is_tasks_process=True)
            for position, step in enumerate(steps):
                try:
                    problem = self._take_step(step, folder)
                except BaseException:
                    raise UnfitStepError(position, None) from None
                if problem:
                    raise UnfitStepError(position, f"{step['module'].partition('.')[0]} {problem} when it is imported")
                gc.freeze()
        self._keep_reads(folder)
        with open(os.path.join(folder, "log"), "rb") as log:
            self._printed = log.read()

    def _keep_reads(self, folder: str) -> None:
        journal = reads.current.journal
        reads.end()
        self._events = [event for event in _events_in(folder) if event[0] != "variable"]
        written = {path for kind, path, *_ in self._events if kind in ("write", "change", "folder", "remove")}
        for kind, path, *details in self._events:
            # A file that an import wrote would be rewritten by each fresh process.
            if journal and (kind in (*_LOOKS, "probe") or (kind == "write" and journal.places.is_in_project(path))):
                found = unwatched.stat_or_none(path)
                was_edited = details[:1] == ["old"] and journal.age_of(found) != "old"
                was_missed = details[:1] == ["missing"] and found is not None
                is_in_doubt = (was_edited or was_missed) and path not in written
                self._stamps[kind, path] = None if is_in_doubt else _stamp_of(kind, path)

    def objection(self, entry_file: str | None) -> str | None:
        """Why a fork must not run the task, if there is a reason. worker/runners/python.ts handles both values."""
        if any(_stamp_of(*look) != stamp for look, stamp in self._stamps.items()):
            return "outdated"
        folders = [*import_paths.project_roots(), *([os.path.dirname(entry_file)] if entry_file else [])]
        for folder in folders if self._searches.names else []:
            with contextlib.suppress(OSError):
                for name in os.listdir(folder):
                    if name.partition(".")[0] in self._searches.names and _is_module(os.path.join(folder, name)):
                        return "shadowed"
        return None

    def enter_task(self) -> None:
        """Attributes the imports' reads and output to the task."""
        for name, value in self._variables.items():
            os.environ.pop(name, None) if value is None else os.environ.update({name: value})
        for kind, name, *details in self._events:
            reads.emit(kind, name, *details)
        if self._printed:
            os.write(2, self._printed)


def _is_module(path: str) -> bool:
    return path.endswith((".py", ".so")) or os.path.isfile(os.path.join(path, "__init__.py"))


def _events_in(folder: str) -> list[list[Any]]:
    try:
        with unwatched.open_file(os.path.join(folder, "reads")) as file:
            return [json.loads(line) for line in file]
    except FileNotFoundError:
        return []
