"""Finds resources left by an import that a fork would lose, or would share with other forks."""

import contextlib
import gc
import os
import sys
import threading
from typing import NamedTuple

# This thread only returns freed memory to the system, and jemalloc works without it in a fork.
_HARMLESS_THREADS = ("jemalloc_bg_thd",)
_HARMLESS_FILES = ("/dev/null",)


class ProcessResources(NamedTuple):
    threads: frozenset[str]
    files: frozenset[str]
    shared_memory: frozenset[str]
    children: frozenset[str]


# In the same order as the fields above.
_PROBLEMS = ("starts threads", "keeps a file or a connection open", "sets up shared memory", "starts a process")


def _text_of(path: str) -> str:
    with contextlib.suppress(OSError), open(path, encoding="utf-8", errors="replace") as file:
        return file.read()
    return ""


def _open_files() -> frozenset[str]:
    found = set()
    for descriptor in os.listdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            if (target := os.readlink(f"/proc/self/fd/{descriptor}")) not in _HARMLESS_FILES:
                found.add(f"{descriptor} {target}")
    return frozenset(found)


def process_resources() -> ProcessResources | None:
    """None if the system does not expose this information."""
    if sys.platform != "linux" or not os.path.isdir("/proc/self/task"):
        return None
    names = {thread: _text_of(f"/proc/self/task/{thread}/comm").strip() for thread in os.listdir("/proc/self/task")}
    return ProcessResources(
        frozenset(thread for thread, name in names.items() if name and name not in _HARMLESS_THREADS),
        _open_files(),
        frozenset(line for line in _text_of("/proc/self/maps").splitlines() if " rw-s " in line),
        frozenset(_text_of(f"/proc/self/task/{os.getpid()}/children").split()),
    )


def _problem_since(before: ProcessResources) -> str | None:
    now = process_resources() or before
    return next((text for then, held, text in zip(before, now, _PROBLEMS, strict=True) if held - then), None)


def _settle() -> None:
    """OpenBLAS stops its threads before any fork and restarts them on demand. Uncollected garbage may hold a file."""
    gc.collect()
    if threading.active_count() == 1:
        if (pid := os.fork()) == 0:
            os._exit(0)
        os.waitpid(pid, 0)


def problem_since(before: ProcessResources | None) -> str | None:
    """Describes what the import did, as a phrase that follows the library's name."""
    if before is None:
        return "may start threads, which can be checked only on Linux,"
    if _problem_since(before):
        _settle()
        return _problem_since(before)
    return None
