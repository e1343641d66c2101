"""The client's exceptions and warnings."""

from typing import Any


class RookeryError(Exception):
    """An error with the server's message. `status` is the HTTP status, if a request was rejected."""

    def __init__(self, message: str, code: str = "", status: int | None = None) -> None:
        super().__init__(message)
        self.code, self.status = code, status


class RunFailedError(RookeryError):
    """A run failed or was canceled. `jobs` are the jobs that have an error."""

    def __init__(self, message: str, code: str, jobs: list[dict[str, Any]]) -> None:
        super().__init__(message, code)
        self.jobs = jobs


class RuleWarning(UserWarning):
    """A rule matches no row."""


class FileNote(UserWarning):
    """Something that Rookery detected in a file and changed while reading it, such as rows that it omitted."""


class StaleError(RookeryError):
    """A node's content no longer matches the scenario's inputs and the project's code."""
