"""The seccomp filter that suspends a process at each system call with a path, until the recorder has seen it."""

import ctypes
import errno
import os
import re
import signal
import struct
import sys
from typing import NamedTuple

from rookery_runner.recording import unwatched

libc = ctypes.CDLL(None, use_errno=True)


class Machine(NamedTuple):
    architecture: int
    seccomp: int
    calls: dict[int, str]


def _numbered(**numbers: int) -> dict[int, str]:
    return {number: name for name, number in {**numbers, "openat2": 437, "faccessat2": 439}.items()}


_MACHINES = {
    "x86_64": Machine(
        0xC000003E,
        317,
        _numbered(open=2, stat=4, lstat=6, mmap=9, access=21, execve=59, truncate=76, getdents=78, chdir=80, rename=82)
        | _numbered(mkdir=83, rmdir=84, creat=85, link=86, unlink=87, symlink=88, readlink=89, getdents64=217)
        | _numbered(exit_group=231, openat=257, mkdirat=258, newfstatat=262, unlinkat=263, renameat=264, linkat=265)
        | _numbered(symlinkat=266, readlinkat=267, faccessat=269, renameat2=316, execveat=322, statx=332)
        | _numbered(rt_sigaction=13),
    ),
    "aarch64": Machine(
        0xC00000B7,
        277,
        _numbered(mkdirat=34, unlinkat=35, symlinkat=36, linkat=37, renameat=38, truncate=45, faccessat=48, chdir=49)
        | _numbered(openat=56, getdents64=61, readlinkat=78, newfstatat=79, exit_group=94, execve=221, mmap=222)
        | _numbered(renameat2=276, execveat=281, statx=291, rt_sigaction=134),
    ),
}
_IO_URING_SETUP = 425

_AT_EMPTY_PATH, _MAP_ANONYMOUS, _MAP_DENYWRITE = 0x1000, 0x20, 0x800
# For each call: an argument, and the bits in it that mean the call names no path and maps no data file.
_WITHOUT_PATH = {
    "newfstatat": (3, _AT_EMPTY_PATH),
    "statx": (2, _AT_EMPTY_PATH),
    "mmap": (3, _MAP_ANONYMOUS | _MAP_DENYWRITE),
}

_LOAD, _IF_EQUAL, _IF_ANY_BIT, _RETURN = 0x20, 0x15, 0x45, 0x06
_ALLOW, _NOTIFY, _FAIL = 0x7FFF0000, 0x7FC00000, 0x00050000
_NUMBER_AT, _ARCHITECTURE_AT, _ARGUMENTS_AT = 0, 4, 16

_SET_MODE_FILTER, _SET_NO_NEW_PRIVS = 1, 38
_SPECULATION_ALLOWED, _NEW_LISTENER, _WAIT_KILLABLE = 4, 8, 32
# Before this release, a listener is never told that its last process has exited.
_OLDEST_LINUX = (5, 8)


class UnavailableError(Exception):
    """The message says why reads cannot be recorded in the kernel on this machine."""


def machine() -> Machine:
    if sys.platform != "linux":
        raise UnavailableError("this is not Linux")
    system = os.uname()
    if system.machine not in _MACHINES or sys.maxsize < 2**32:
        raise UnavailableError("the processor is neither x86-64 nor ARM64")
    if tuple(map(int, re.findall(r"\d+", system.release)[:2])) < _OLDEST_LINUX:
        raise UnavailableError("Linux is older than 5.8")
    return _MACHINES[system.machine]


def _program(of: Machine) -> bytes:
    # An instruction is an operation, its operand, and the labels to jump to if its test passes or fails.
    lines: list[str | tuple[int, int, str, str]] = [
        (_LOAD, _ARCHITECTURE_AT, "", ""),
        (_IF_EQUAL, of.architecture, "", "notify"),
        (_LOAD, _NUMBER_AT, "", ""),
        (_IF_EQUAL, _IO_URING_SETUP, "fail", ""),
        *(
            (_IF_EQUAL, number, name if name in (*_WITHOUT_PATH, "rt_sigaction") else "mark", "")
            for number, name in of.calls.items()
        ),
        (_RETURN, _ALLOW, "", ""),
    ]
    for name, (argument, bits) in _WITHOUT_PATH.items():
        lines += [name, (_LOAD, _ARGUMENTS_AT + 8 * argument, "", ""), (_IF_ANY_BIT, bits, "allow", "mark")]
    lines += ["rt_sigaction", (_LOAD, _ARGUMENTS_AT, "", ""), (_IF_EQUAL, signal.SIGCHLD, "notify", "allow")]
    lines += ["mark", (_LOAD, _ARGUMENTS_AT, "", ""), (_IF_EQUAL, unwatched.MARK % 2**32, "allow", "notify")]
    lines += ["allow", (_RETURN, _ALLOW, "", ""), "notify", (_RETURN, _NOTIFY, "", "")]
    # io_uring opens files without a system call. Programs fall back if it is unavailable, as it is under Docker.
    lines += ["fail", (_RETURN, _FAIL | errno.ENOSYS, "", "")]

    instructions: list[tuple[int, int, str, str]] = []
    places: dict[str, int] = {}
    for line in lines:
        if isinstance(line, str):
            places[line] = len(instructions)
        else:
            instructions.append(line)
    return b"".join(
        struct.pack("HBBI", operation, *(places[label] - at - 1 if label else 0 for label in labels), operand)
        for at, (operation, operand, *labels) in enumerate(instructions)
    )


def set_process_option(option: int) -> None:
    libc.prctl(option, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def install() -> int:
    """Permanently filters this process and its descendants. Returns the descriptor on which their calls arrive."""
    of = machine()
    code = _program(of)
    program = ctypes.create_string_buffer(code)
    header = struct.pack("HP", len(code) // 8, ctypes.addressof(program))

    def attempt() -> int:
        for flags in (_WAIT_KILLABLE, 0):
            words = map(ctypes.c_long, (of.seccomp, _SET_MODE_FILTER, flags | _SPECULATION_ALLOWED | _NEW_LISTENER))
            listener: int = libc.syscall(*words, header)
            if listener >= 0 or ctypes.get_errno() != errno.EINVAL:
                break
        return listener

    listener = attempt()
    if listener < 0 and ctypes.get_errno() == errno.EACCES:
        # An unprivileged process must first give up gaining privileges, which is why sudo stops working.
        set_process_option(_SET_NO_NEW_PRIVS)
        listener = attempt()
    if listener < 0:
        raise UnavailableError(f"the kernel refused the filter ({os.strerror(ctypes.get_errno())})")
    return listener
