"""System calls that bypass the kernel's recorder, and messages to that recorder.

The kernel ignores the folder descriptor that is passed with an absolute path, so a special value can mark a call as
Rookery's own.
"""

import builtins
import os
from typing import IO, Any

MARK = -31337
# No file has such a path. The recorder answers an `access` call on it with success.
MESSAGE_PREFIX = "/\x01rookery\x01"

_stat, _access = os.stat, os.access


def _absolute(path: str) -> str:
    return path if path.startswith(os.sep) else os.path.join(os.getcwd(), path)


def stat(path: str, follow_symlinks: bool = True) -> os.stat_result:
    return _stat(_absolute(path), dir_fd=MARK, follow_symlinks=follow_symlinks)


def stat_or_none(path: str, follow_symlinks: bool = True) -> os.stat_result | None:
    try:
        return stat(path, follow_symlinks)
    except (OSError, ValueError):
        return None


def open_descriptor(path: str, flags: int, mode: int = 0o666) -> int:
    return os.open(_absolute(path), flags, mode, dir_fd=MARK)


def open_file(path: str, mode: str = "r") -> IO[Any]:
    return builtins.open(path, mode, encoding=None if "b" in mode else "utf-8", opener=open_descriptor)


def remove(path: str) -> None:
    os.remove(_absolute(path), dir_fd=MARK)


def tell(*words: str) -> bool:
    """Returns False if no recorder is listening. The messages are handled in kernel_calls.py."""
    return _access(MESSAGE_PREFIX + "\x01".join(words), os.F_OK)
