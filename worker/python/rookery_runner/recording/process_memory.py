"""Reads the arguments of a system call from the memory of the process that is suspended in it."""

import ctypes
import os

from rookery_runner.recording.kernel_filter import libc

_PAGE = 4096
_buffer = ctypes.create_string_buffer(_PAGE + 1)
_ours = (ctypes.c_size_t * 2)(ctypes.addressof(_buffer), _PAGE)
_theirs = (ctypes.c_size_t * 4)()
_ONE, _TWO, _NO_FLAGS = map(ctypes.c_ulong, (1, 2, 0))


def _fill(pid: int, address: int) -> None:
    # Read in two parts, because the next page may not be mapped, and each part is read entirely or not at all.
    first = _PAGE - address % _PAGE
    _theirs[:] = [address, first, address + first, _PAGE - first]
    if libc.process_vm_readv(pid, _ours, _ONE, _theirs, _TWO, _NO_FLAGS) < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def text_at(pid: int, address: int) -> str:
    _fill(pid, address)
    return os.fsdecode(_buffer.value)


def number_at(pid: int, address: int) -> int:
    _fill(pid, address)
    return int.from_bytes(_buffer.raw[:8], "little")


def put_number(pid: int, address: int, number: int) -> None:
    word = ctypes.c_uint64(number)
    ours, theirs = ((ctypes.c_size_t * 2)(place, 8) for place in (ctypes.addressof(word), address))
    libc.process_vm_writev(pid, ours, _ONE, theirs, _ONE, _NO_FLAGS)
