"""What the client raises."""

from typing import Any


class RookeryError(Exception):
    """Its text is the server's message. `status` is the HTTP status, where a request was refused."""

    def __init__(self, message: str, code: str = "", status: int | None = None) -> None:
        super().__init__(message)
        self.code, self.status = code, status


class RunFailedError(RookeryError):
    """A run failed or was canceled. `jobs` are those that have an error."""

    def __init__(self, message: str, code: str, jobs: list[dict[str, Any]]) -> None:
        super().__init__(message, code)
        self.jobs = jobs


class RuleWarning(UserWarning):
    """A rule matches no row."""


class FileNote(UserWarning):
    """What Rookery detected in a file and changed while reading it, such as rows that it left out."""


class StaleError(RookeryError):
    """A node's content is not what the scenario's inputs and the project's code would give now."""
