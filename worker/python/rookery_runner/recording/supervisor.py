"""The kernel's recorder: a small process that sees each path that its descendants pass to the kernel.

It is the parent because many systems let a process read only its descendants' memory. The filter is installed once and
inherited, so a task pays nothing to set it up. Run this module to check whether it works on a machine.
"""

import contextlib
import ctypes
import fcntl
import os
import select
import signal
import socket
import struct
from typing import NoReturn

from rookery_runner.recording import kernel_filter, process_memory, unwatched
from rookery_runner.recording.kernel_calls import Calls
from rookery_runner.recording.kernel_filter import UnavailableError

_RECEIVE, _SEND, _SET_FLAGS = 0xC0502100, 0xC0182101, 0x40082104
_CALL, _ANSWER = struct.Struct("=QIIiIQ6Q"), struct.Struct("=QqiI")
_CONTINUE = _WAKE_ON_SAME_CORE = 1
_SET_CHILD_SUBREAPER = 36


class _Recorder:
    def __init__(self, listener: int, child: int) -> None:
        self._listener, self._child = listener, child
        self._machine = kernel_filter.machine()
        self._calls = Calls(child)
        self._poll = select.poll()
        self._poll.register(listener, select.POLLIN)
        # Available since Linux 6.6. It makes each suspension several times shorter.
        with contextlib.suppress(OSError):
            fcntl.ioctl(listener, _SET_FLAGS, _WAKE_ON_SAME_CORE)

    def _answer_call(self) -> None:
        received = bytearray(_CALL.size)
        # Either ioctl fails if the caller has been interrupted in the meantime.
        with contextlib.suppress(FileNotFoundError, InterruptedError):
            fcntl.ioctl(self._listener, _RECEIVE, received)
            call_id, thread, _, number, architecture, _, *arguments = _CALL.unpack(received)
            name = self._machine.calls.get(number) if architecture == self._machine.architecture else None
            result = self._calls.take(thread, name, arguments)
            fcntl.ioctl(
                self._listener, _SEND, _ANSWER.pack(call_id, 0, result or 0, _CONTINUE if result is None else 0)
            )

    def _reap(self) -> int | None:
        """Returns the child's exit code once it has exited."""
        code = None
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                code = os.waitstatus_to_exitcode(ended[1]) if ended[0] == self._child else code
        return code

    def run(self) -> int:
        """Returns the child's exit code."""
        woken, wake = os.pipe()
        os.set_blocking(wake, False)
        signal.set_wakeup_fd(wake)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        # The child receives the signal too, and this process exits after it.
        signal.signal(signal.SIGTERM, lambda *_: None)
        self._poll.register(woken, select.POLLIN)
        code = self._reap()
        while code is None:
            for descriptor, state in self._poll.poll():
                if descriptor == woken:
                    os.read(woken, 4096)
                    code = self._reap()
                elif state & select.POLLIN:
                    self._answer_call()
        return code

    def fork_successor(self) -> None:
        """Forks a copy that takes over when this process exits, since a task's daemon cannot open files without a
        listener.
        """
        ended, alive = os.pipe()
        if deputy := os.fork():
            # The worker kills this process's group, often without warning.
            os.setpgid(deputy, deputy)
            os.close(ended)
            return
        os.closerange(0, 3)
        os.close(alive)
        os.read(ended, 1)
        while not self._poll.poll()[0][1] & select.POLLHUP:
            self._answer_call()
        os._exit(0)


def _exit_like(code: int) -> NoReturn:
    if code < 0:
        with contextlib.suppress(OSError):
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    os._exit(code)


def _supervise(child: int, link: socket.socket, sample: int) -> NoReturn:
    try:
        process_memory.text_at(child, sample)
        os.readlink(f"/proc/{child}/cwd")
        link.send(b"+")
    except OSError:
        link.send(b"-")
    _, listeners, _, _ = socket.recv_fds(link, 1, 1)
    if not listeners:
        _exit_like(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    # Orphaned processes then remain descendants of this one.
    kernel_filter.set_process_option(_SET_CHILD_SUBREAPER)
    recorder = _Recorder(listeners[0], child)
    recorder.fork_successor()
    _exit_like(recorder.run())


def start() -> None:
    """Forks and returns in the child, while this process becomes its recorder. May raise UnavailableError instead."""
    kernel_filter.machine()
    ours, theirs = socket.socketpair()
    sample = ctypes.create_string_buffer(1)
    if child := os.fork():
        theirs.close()
        _supervise(child, ours, ctypes.addressof(sample))
    ours.close()
    with theirs:
        if theirs.recv(1) != b"+":
            raise UnavailableError("the system does not let a process read its child's memory")
        listener = kernel_filter.install()
        socket.send_fds(theirs, [b"+"], [listener])
        os.close(listener)


if __name__ == "__main__":
    try:
        start()
        print("" if unwatched.tell("hello") else "the recorder does not answer")
    except UnavailableError as error:
        print(error)
