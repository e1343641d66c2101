"""Finds the task that a suspended system call belongs to, and the paths that the call names."""

import contextlib
import errno
import os
from collections.abc import Callable, Sequence

from rookery_runner.recording import process_memory, unwatched
from rookery_runner.recording.kernel_events import Caller, TaskEvents
from rookery_runner.recording.update_watch import UpdateWatch
from rookery_runner.task import installed

_AT_WORKING_FOLDER = -100
_MAX_REMEMBERED_THREADS = 1000
_SA_RESTART = 0x10000000

# For each system call: its handler and, for each path, the argument positions of its folder (if any) and its text.
_PLAIN, _AT = [(None, 0)], [(0, 1)]
_HANDLERS: dict[str, tuple[Callable[..., None], Sequence[tuple[int | None, int]]]] = {
    **dict.fromkeys(["open", "creat"], (TaskEvents.open, _PLAIN)),
    **dict.fromkeys(["openat", "openat2"], (TaskEvents.open, _AT)),
    **dict.fromkeys(["stat", "lstat"], (TaskEvents.stat, _PLAIN)),
    **dict.fromkeys(["newfstatat", "statx"], (TaskEvents.stat, _AT)),
    "access": (TaskEvents.access, _PLAIN),
    "chdir": (TaskEvents.enter_folder, _PLAIN),
    **dict.fromkeys(["faccessat", "faccessat2"], (TaskEvents.access, _AT)),
    **dict.fromkeys(["unlink", "rmdir"], (TaskEvents.remove, _PLAIN)),
    **dict.fromkeys(["renameat", "renameat2"], (TaskEvents.rename, [(0, 1), (2, 3)])),
    "unlinkat": (TaskEvents.remove, _AT),
    "rename": (TaskEvents.rename, [(None, 0), (None, 1)]),
    "readlink": (TaskEvents.read_link, _PLAIN),
    "readlinkat": (TaskEvents.read_link, _AT),
    "execve": (TaskEvents.execute, _PLAIN),
    "execveat": (TaskEvents.execute, _AT),
    "mkdir": (TaskEvents.make_folder, _PLAIN),
    "mkdirat": (TaskEvents.make_folder, _AT),
    "truncate": (TaskEvents.truncate, _PLAIN),
    "link": (TaskEvents.hard_link, [(None, 0), (None, 1)]),
    "linkat": (TaskEvents.hard_link, [(0, 1), (2, 3)]),
    "symlink": (TaskEvents.symbolic_link, [(None, 1)]),
    "symlinkat": (TaskEvents.symbolic_link, [(1, 2)]),
}
_OPEN_FLAGS: dict[str, Callable[[int, Sequence[int]], int]] = {
    "open": lambda _, arguments: arguments[1],
    "creat": lambda *_: os.O_WRONLY | os.O_CREAT | os.O_TRUNC,
    "openat": lambda _, arguments: arguments[2],
    "openat2": lambda thread, arguments: process_memory.number_at(thread, arguments[2]),
}


def _descriptor_path(thread: int, argument: int) -> str:
    descriptor = (argument + 2**31) % 2**32 - 2**31
    return os.readlink(f"/proc/{thread}/{'cwd' if descriptor == _AT_WORKING_FOLDER else f'fd/{descriptor}'}")


def _path_of(thread: int, text: str, folder: int | None) -> str:
    if not text.startswith(os.sep):
        text = os.path.join(_descriptor_path(thread, _AT_WORKING_FOLDER if folder is None else folder), text)
    # After a symbolic link, `..` leads to the parent of the link's target.
    before, dots, after = f"{text}/".rpartition("/../")
    return os.path.normpath(f"{os.path.realpath(before + dots)}/{after}" if dots else text).replace("//", "/")


def _status_of(pid: int) -> dict[bytes, bytes]:
    with open(f"/proc/{pid}/status", "rb") as file:
        return dict(line.partition(b":")[::2] for line in file)


def _restart_after(thread: int, action: int) -> None:
    """Makes the kernel restart system calls that a SIGCHLD handler interrupts.

    A signal can interrupt a call that is waiting for the recorder, and programs do not expect that from `stat`. dash
    would treat a file as missing whenever a background job had just ended. Calls that wait for signals are never
    restarted.
    """
    if action:
        flags_at = action + 8
        process_memory.put_number(thread, flags_at, process_memory.number_at(thread, flags_at) | _SA_RESTART)


class Calls:
    """`host` is the filtered process that all others descend from."""

    def __init__(self, host: int) -> None:
        self._host = host
        self._tasks: dict[int, TaskEvents] = {}
        self._callers: dict[int, tuple[Caller, list[TaskEvents]]] = {}
        self._updates = UpdateWatch()

    def _identify(self, thread: int) -> tuple[Caller, list[TaskEvents]]:
        if thread in self._tasks:
            return Caller(thread, thread), [self._tasks[thread]]
        if thread not in self._callers:
            if len(self._callers) > _MAX_REMEMBERED_THREADS:
                self._callers.clear()
            process = int(_status_of(thread)[b"Tgid"])
            self._callers[thread] = Caller(thread, process), self._tasks_of(process)
        return self._callers[thread]

    def _tasks_of(self, process: int) -> list[TaskEvents]:
        ancestor = group = os.getpgid(process)
        with contextlib.suppress(OSError):
            ancestor = group if group in self._tasks else process
            while ancestor not in self._tasks and ancestor not in (self._host, os.getpid(), 0):
                ancestor = int(_status_of(ancestor)[b"PPid"])
        if ancestor in self._tasks:
            return [self._tasks[ancestor]]
        # A daemon has left both its process group and its parent, so it may be working for any of the tasks.
        return [] if ancestor == self._host else list(self._tasks.values())

    def _end(self, pid: int) -> None:
        self._callers.clear()
        if pid in self._tasks:
            self._updates.forget(self._tasks.pop(pid))

    def _take_message(self, thread: int, verb: str, *words: str) -> None:
        if verb == "begin":
            # A task's own process sends this. Also end any killed task, since it never reported its end.
            for pid in [thread, *(pid for pid in self._tasks if not os.path.exists(f"/proc/{pid}"))]:
                self._end(pid)
            self._tasks[thread] = TaskEvents(thread, words[0], words[1], self._updates)
        elif verb == "end":
            self._end(thread)
        elif verb == "explained":
            for task in self._identify(thread)[1]:
                task.explained.add(thread)

    def take(self, thread: int, name: str | None, arguments: Sequence[int]) -> int | None:
        """`name` is None for a call from another architecture. Returns the call's result, or None to let it run."""
        self._updates.catch_up()
        try:
            return self._take(thread, name, arguments)
        except PermissionError:
            self._report_unseen(thread, "files through a program that may not be inspected")
        except (OSError, ValueError):
            # The process has been killed, or the kernel is about to reject the call.
            pass
        return None

    def _report_unseen(self, thread: int, what: str) -> None:
        with contextlib.suppress(OSError):
            for task in self._identify(thread)[1]:
                task.journal.emit("unseen", what)

    def _take(self, thread: int, name: str | None, arguments: Sequence[int]) -> int | None:
        if name is None:
            self._report_unseen(thread, "files through a 32-bit program")
        elif name == "exit_group":
            self._end(thread)
        elif name == "rt_sigaction":
            _restart_after(thread, arguments[1])
        elif name == "mmap":
            if self._updates.is_waiting:
                self._updates.count_as_read(_descriptor_path(thread, arguments[4]))
        elif name.startswith("getdents"):
            for task in self._identify(thread)[1]:
                task.list_folder(_descriptor_path(thread, arguments[0]))
        else:
            return self._take_paths(thread, name, arguments)
        return None

    def _take_paths(self, thread: int, name: str, arguments: Sequence[int]) -> int | None:
        handler, places = _HANDLERS[name]
        texts = [process_memory.text_at(thread, arguments[at]) for _, at in places]
        if texts[0].startswith(unwatched.MESSAGE_PREFIX):
            self._take_message(thread, *texts[0].removeprefix(unwatched.MESSAGE_PREFIX).split("\x01"))
            return 0
        # Most calls come from imports.
        if all(text.startswith(installed.packages()) and "/../" not in text for text in texts) or not all(texts):
            return None
        caller, tasks = self._identify(thread)
        if tasks:
            folders = [None if at is None else arguments[at] for at, _ in places]
            paths = [_path_of(thread, *each) for each in zip(texts, folders, strict=True)]
            flags = [_OPEN_FLAGS[name](thread, arguments)] if name in _OPEN_FLAGS else []
            for task in tasks:
                handler(task, caller, *paths, *flags)
        # Fail the call, since the signal that kills a stopped task would not prevent it from taking effect.
        return -errno.EACCES if any(task.is_stopped for task in tasks) else None
