"""Forks a child for each worker request and reports how it exited. The server has one thread and no JVM connection.

Forking an interpreter that has imported pandas, and tearing the copy down, costs more than most tasks. So a spare child
is forked in advance, and a child may report completion before it exits. A child whose task left no state behind is
parked: it waits for a request that names it in `reuse`. The worker chooses, since only it knows that it has not
signalled that child.
"""

import contextlib
import json
import os
import select
import signal
import socket
from dataclasses import dataclass
from typing import NoReturn

from rookery_runner.task.channel import Channel, Message

# A child sends this instead of an exit code when its task succeeded and it can take another.
_PARKED = 255


@dataclass
class _Child:
    pid: int
    link: socket.socket
    request_id: int | None = None
    is_parked: bool = False

    @property
    def is_spare(self) -> bool:
        return self.request_id is None and not self.is_parked


class _Forked(BaseException):
    """Unwinds a new child out of the server's loop."""

    def __init__(self, link: socket.socket) -> None:
        self.link = link


class _Server:
    def __init__(self, about: Message, spare_delay_s: float) -> None:
        self.spare_delay_s = spare_delay_s
        self.channel = Channel("forker", about)
        self.children: list[_Child] = []
        self.woken, self.wake = os.pipe()
        os.set_blocking(self.wake, False)
        signal.set_wakeup_fd(self.wake)
        signal.signal(signal.SIGCHLD, lambda *_: None)

    def spare(self) -> _Child:
        for child in self.children:
            if child.is_spare:
                return child
        ours, theirs = socket.socketpair()
        pid = os.fork()
        if pid == 0:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for each in (self.channel.socket, ours, *(child.link for child in self.children)):
                each.close()
            os.close(self.woken)
            os.close(self.wake)
            raise _Forked(theirs)
        theirs.close()
        os.setpgid(pid, pid)
        self.children.append(_Child(pid, ours))
        return self.children[-1]

    def start(self, request: Message) -> None:
        parked = (each for each in self.children if each.is_parked and each.pid == request.get("reuse"))
        child = next(parked, None) or self.spare()
        child.request_id, child.is_parked = request["id"], False
        self.channel.send({"id": child.request_id, "news": child.pid})
        with contextlib.suppress(ConnectionError):
            child.link.sendall(json.dumps(request).encode() + b"\n")

    def park(self, child: _Child) -> None:
        self.channel.send({"id": child.request_id, "result": {"code": 0, "isParked": True}})
        child.request_id, child.is_parked = None, True

    def end(self, child: _Child, code: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        self.children.remove(child)
        child.link.close()
        if child.request_id is not None:
            self.channel.send({"id": child.request_id, "result": {"code": code} if code >= 0 else {"signal": -code}})

    def reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                for child in [each for each in self.children if each.pid == ended[0]]:
                    self.end(child, os.waitstatus_to_exitcode(ended[1]))

    def run(self) -> None:
        while True:
            if not self.children:
                self.spare()
            links = {child.link.fileno(): child for child in self.children if child.link.fileno() >= 0}
            pause = None if any(child.is_spare for child in self.children) else self.spare_delay_s
            readable, _, _ = select.select([self.channel.socket.fileno(), self.woken, *links], [], [], pause)
            if not readable:
                self.spare()
            for child in [links[each] for each in readable if each in links]:
                exit_code = b""
                with contextlib.suppress(ConnectionError):
                    exit_code = child.link.recv(1)
                if exit_code == bytes([_PARKED]):
                    self.park(child)
                elif exit_code:
                    self.end(child, exit_code[0])
                else:
                    child.link.close()
            if self.woken in readable:
                os.read(self.woken, 4096)
                self.reap()
            if self.channel.socket.fileno() in readable:
                requests = self.channel.receive()
                if requests is None:
                    return
                for request in requests:
                    self.start(request)


class Link:
    """A child's connection to the server."""

    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self._lines = link.makefile("rb")

    def next_request(self) -> Message:
        request: Message = json.loads(self._lines.readline() or os._exit(0))
        return request

    def park(self) -> None:
        self._link.send(bytes([_PARKED]))

    def finish(self, code: int) -> NoReturn:
        """Reports the exit code before the process is torn down."""
        with contextlib.suppress(OSError):
            self._link.send(bytes([code]))
        os._exit(code)


def serve(about: Message, spare_delay_s: float) -> Link:
    """Returns only in a child. The server sends `about` to the worker, and exits when the worker is gone.

    While tasks are running, the next spare is forked after `spare_delay_s` of inactivity.
    """
    server = _Server(about, spare_delay_s)
    try:
        with contextlib.suppress(ConnectionError):
            server.run()
    except _Forked as forked:
        return Link(forked.link)
    for child in server.children:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
    os._exit(0)
