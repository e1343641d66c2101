"""Redirects the output of this process and its subprocesses to a task's log."""

import contextlib
import os
import sys
from collections.abc import Iterator

from rookery_runner.recording import unwatched


def send_output_to(log_file: str) -> None:
    log = unwatched.open_descriptor(log_file, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.dup2(log, 1)
    os.dup2(log, 2)
    os.close(log)


@contextlib.contextmanager
def diverted_to(log_file: str) -> Iterator[None]:
    before = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    send_output_to(log_file)
    try:
        yield
    finally:
        sys.stdout.flush()
        for descriptor, copy in before.items():
            os.dup2(copy, descriptor)
            os.close(copy)
