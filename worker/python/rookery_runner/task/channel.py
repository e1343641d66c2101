"""JSON lines to and from the worker, over its private socket."""

import json
import os
import socket
import threading
from typing import Any

Message = dict[str, Any]


class Channel:
    def __init__(self, role: str, about: Message | None = None) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(os.environ["ROOKERY_SOCKET"])
        self._unfinished = bytearray()
        self._sending = threading.Lock()
        self.send({"role": role, "about": about})

    def send(self, message: Message) -> None:
        with self._sending:
            self.socket.sendall(json.dumps(message).encode() + b"\n")

    def receive(self) -> list[Message] | None:
        """Waits for bytes and returns the messages that they complete, or None once the worker is gone."""
        try:
            chunk = self.socket.recv(1 << 20)
        except ConnectionError:
            return None
        if not chunk:
            return None
        self._unfinished += chunk
        if b"\n" not in chunk:
            return []
        *lines, self._unfinished = self._unfinished.split(b"\n")
        return [json.loads(line) for line in lines]
