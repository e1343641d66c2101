"""Forks a child for each request of the worker, and reports how it ended. It has one thread and no link to a JVM."""

import contextlib
import os
import select
import signal

from rookery_runner.channel import Channel, Message


def _kill_group(pid: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)


def _report_exits(channel: Channel, children: dict[int, int]) -> None:
    for pid in list(children):
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            _kill_group(pid)
            code = os.waitstatus_to_exitcode(status)
            channel.send({"id": children.pop(pid), "result": {"code": code} if code >= 0 else {"signal": -code}})


def serve() -> Message:
    """Returns only in a child, with its request. The server itself exits when the worker is gone."""
    channel = Channel("forker")
    children: dict[int, int] = {}
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    with contextlib.suppress(ConnectionError):
        while True:
            readable, _, _ = select.select([channel.socket.fileno(), woken], [], [])
            if woken in readable:
                os.read(woken, 4096)
                _report_exits(channel, children)
            requests = channel.receive() if channel.socket.fileno() in readable else []
            if requests is None:
                break
            for request in requests:
                pid = os.fork()
                if pid == 0:
                    os.setpgid(0, 0)
                    signal.set_wakeup_fd(-1)
                    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                    for descriptor in (channel.socket.detach(), woken, wake):
                        os.close(descriptor)
                    return request
                # Both sides make the group, so it exists before the worker can signal it.
                with contextlib.suppress(OSError):
                    os.setpgid(pid, pid)
                children[pid] = request["id"]
                channel.send({"id": request["id"], "news": pid})
    for pid in children:
        _kill_group(pid)
    os._exit(0)
