"""Extracts the user's own exception and line from the wrappers that Python and Spark add."""

import json
import os
import re
import sys
import traceback
from types import TracebackType

from rookery_runner.task.modules import is_user_code, project_dir, report_path
from rookery_tables.errors import with_article

_FRAME = re.compile(r'^ *File "(.+)", line (\d+).*\n(?: {4,}.*\n)*', re.MULTILINE)
_JAVA_FRAME = re.compile(r"^\s+(at \S+\(.*|\.\.\. \d+ more)$", re.MULTILINE)
_MAX_MESSAGE = 2000
_MAX_FRAMES = 20


def kind_of(value: object) -> str:
    return "None" if value is None else with_article(type(value).__name__)


class MisuseError(Exception):
    """A failure that a traceback would not explain. Its message is all that the user needs."""

    def __init__(self, code: str, message: str, **place: str | int) -> None:
        super().__init__(message)
        self.detail = {"code": code, "message": message, **place}


def _message(error: BaseException) -> str:
    text = "".join(traceback.format_exception_only(error))
    remote = list(_FRAME.finditer(text))
    if remote:
        # For an exception from an executor, or a syntax error, the cause follows the last frame.
        text = text[remote[-1].end() :]
    elif type(error).__name__ == "Py4JJavaError":
        text = text.partition("\n: ")[2] or text
    text = _JAVA_FRAME.split(text)[0].split("\nJVM stacktrace:")[0]
    return re.sub(r"^(?:[a-z_0-9]+\.)+(?=[A-Z])", "", text.strip())[:_MAX_MESSAGE]


def describe(error: BaseException) -> dict[str, str | int]:
    whole = "".join(traceback.format_exception(error))
    frames = [frame for frame in _FRAME.finditer(whole) if is_user_code(frame[1])][-_MAX_FRAMES:]
    found: dict[str, str | int] = {"message": _message(error)}
    if frames:
        root = project_dir()
        found["file"] = os.path.relpath(frames[-1][1], root)
        found["line"] = int(frames[-1][2])
        found["trace"] = "".join(frame[0].replace(frame[1], os.path.relpath(frame[1], root)) for frame in frames)
    return found


def in_statement(error: BaseException, file: str, first_line: int) -> MisuseError:
    """Spark counts lines from the start of the statement, and appends its plan to the message."""
    print(error, file=sys.stderr)
    # Spark 3.5 begins the text of a syntax error on a new line.
    message = re.sub(r"^(\w+: )\n", r"\1", _message(error)).split("\n")[0]
    line = re.search(r"\bline (\d+),? pos", str(error))
    place = first_line + (int(line[1]) - 1 if line else 0)
    return MisuseError("task_failed", re.sub(r"; line \d+ pos \d+;?$", "", message), file=file, line=place)


def report(found: dict[str, str | int]) -> None:
    path = report_path("failure.json")
    if path:
        with open(path, "w", encoding="utf-8") as file:
            json.dump(found, file)


def report_and_print(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    report(describe(error))
    traceback.print_exception(kind, error, trace)


def report_uncaught() -> None:
    """Applies only to the task's first Python process, since a script may survive the failure of a subprocess."""
    if "ROOKERY_REPORTS_FAILURE" in os.environ or "PYSPARK_GATEWAY_PORT" not in os.environ:
        return
    os.environ["ROOKERY_REPORTS_FAILURE"] = "taken"
    usual = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        usual(kind, error, trace)
        report(describe(error))

    sys.excepthook = hook
