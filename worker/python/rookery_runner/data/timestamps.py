"""Converts between a `timestamp` node's ISO 8601 text and a datetime."""

import datetime
import importlib
import re
from typing import Any

from rookery_runner.task import notes
from rookery_tables.errors import UnfitError


def parse(text: str) -> datetime.datetime:
    fraction = re.search(r"\.(\d+)", text)
    if fraction and fraction[1][6:].strip("0"):
        # A pandas Timestamp is also a datetime, and supports nanoseconds.
        exact: datetime.datetime = importlib.import_module("pandas").Timestamp(text)
        return exact
    # Python 3.10 accepts neither Z nor a shorter fraction.
    padded = re.sub(r"\.(\d+)", lambda found: "." + found[1][:6].ljust(6, "0"), text)
    return datetime.datetime.fromisoformat(padded.replace("Z", "+00:00"))


def to_text(value: Any, node: str) -> str:
    if type(value).__name__ == "datetime64":
        value = importlib.import_module("pandas").Timestamp(value)
    if isinstance(value, str):
        return value
    if not isinstance(value, datetime.datetime):
        raise UnfitError("a timestamp must be a datetime")
    text: str = value.isoformat()
    if value.tzinfo and value.tzinfo.utcoffset(None) is None:
        notes.add(f"{node} is in the time zone {value.tzinfo}. Later tasks get the instant with its offset from UTC.")
    return text
