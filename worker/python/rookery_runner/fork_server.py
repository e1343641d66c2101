"""Forks a child for each request of the worker, and reports how it ended. It has one thread and no link to a JVM.

Forking an interpreter with pandas in it, and taking the copy apart, cost more than most tasks do. So a spare child is
forked ahead of need, and a child may say that it is done before it has exited.
"""

import contextlib
import json
import os
import select
import signal
import socket
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from rookery_runner.channel import Channel, Message

_CALM_S = 0.02

Finish = Callable[[int], NoReturn]


@dataclass
class _Child:
    pid: int
    line: socket.socket
    request_id: int | None = None


class _Forked(BaseException):
    """Carries a new child out of the server's loop."""

    def __init__(self, line: socket.socket) -> None:
        self.line = line


class _Server:
    def __init__(self) -> None:
        self.channel = Channel("forker")
        self.children: list[_Child] = []
        self.woken, self.wake = os.pipe()
        os.set_blocking(self.wake, False)
        signal.set_wakeup_fd(self.wake)
        signal.signal(signal.SIGCHLD, lambda *_: None)

    def spare(self) -> _Child:
        for child in self.children:
            if child.request_id is None:
                return child
        ours, theirs = socket.socketpair()
        pid = os.fork()
        if pid == 0:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for each in (self.channel.socket, ours, *(child.line for child in self.children)):
                each.close()
            os.close(self.woken)
            os.close(self.wake)
            raise _Forked(theirs)
        theirs.close()
        os.setpgid(pid, pid)
        self.children.append(_Child(pid, ours))
        return self.children[-1]

    def start(self, request: Message) -> None:
        child = self.spare()
        child.request_id = request["id"]
        self.channel.send({"id": child.request_id, "news": child.pid})
        with contextlib.suppress(ConnectionError):
            child.line.sendall(json.dumps(request).encode() + b"\n")

    def end(self, child: _Child, code: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        self.children.remove(child)
        child.line.close()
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
            lines = {child.line.fileno(): child for child in self.children if child.line.fileno() >= 0}
            pause = None if any(child.request_id is None for child in self.children) else _CALM_S
            readable, _, _ = select.select([self.channel.socket.fileno(), self.woken, *lines], [], [], pause)
            if not readable:
                self.spare()
            for child in [lines[each] for each in readable if each in lines]:
                said = b""
                with contextlib.suppress(ConnectionError):
                    said = child.line.recv(1)
                if said:
                    self.end(child, said[0])
                else:
                    child.line.close()
            if self.woken in readable:
                os.read(self.woken, 4096)
                self.reap()
            if self.channel.socket.fileno() in readable:
                requests = self.channel.receive()
                if requests is None:
                    return
                for request in requests:
                    self.start(request)


def serve(get_ready: Callable[[], None]) -> tuple[Message, Finish]:
    """Returns only in a child, with its request and a quick way to end. The server exits when the worker is gone."""
    server = _Server()
    try:
        with contextlib.suppress(ConnectionError):
            server.run()
    except _Forked as forked:
        line = forked.line
    else:
        for child in server.children:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
        os._exit(0)

    def finish(code: int) -> NoReturn:
        with contextlib.suppress(OSError):
            line.send(bytes([code]))
        os._exit(code)

    get_ready()
    with line.makefile("rb") as file:
        return json.loads(file.readline() or os._exit(0)), finish
