"""JSON in which a whole table is one object, as pandas' `to_json` writes it."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

_ROW_LABEL = re.compile(r"-?\d+(\.\d+)?|\d{4}-\d\d(-\d\d([T ].*)?)?")


def _are_row_labels(keys: Iterable[str]) -> bool:
    return all(_ROW_LABEL.fullmatch(key) for key in keys)


def _count_from_zero(labels: Iterable[object]) -> bool:
    return all(str(label) == str(n) for n, label in enumerate(labels))


def _loose(names: Iterable[str]) -> set[str]:
    return {re.sub(r"[\W_]", "", name).lower() for name in names}


def _is_split(value: dict[str, Any]) -> bool:
    columns, data = value.get("columns"), value.get("data")
    if not (isinstance(columns, list) and isinstance(data, list) and set(value) <= {"columns", "data", "index"}):
        return False
    names = {str(name) for name in columns if not isinstance(name, dict)}
    fits = all(isinstance(row, list) and len(row) == len(columns) for row in data)
    return fits and len(names) == len(columns) and len(value.get("index", data)) == len(data) > 0


def orient_of(value: Any, wanted: list[str]) -> str | None:
    """pandas' name for the layout, "unknown" if rows and columns cannot be told apart, or None if it is not a table."""
    if not isinstance(value, dict) or not value:
        return None
    if _is_split(value):
        return "split"
    members = list(value.values())
    if all(isinstance(each, list) and len(each) == len(members[0]) > 0 for each in members):
        return None if any(isinstance(cell, dict | list) for each in members for cell in each) else "list"
    if not all(isinstance(each, dict) and each for each in members):
        return None
    inner = {key: None for each in members for key in each}
    if wanted and _loose(wanted) <= _loose(value):
        is_table = _are_row_labels(inner) or all(len(each) == len(inner) for each in members)
        return "columns" if is_table else None
    if wanted and _loose(wanted) <= _loose(inner):
        return "index"
    if _are_row_labels(inner) and (_count_from_zero(inner) or not _count_from_zero(value)):
        return "columns"
    # Years are as likely to be column names as row labels.
    if _are_row_labels(value) and not (len(members) > 1 and all(re.fullmatch(r"(19|20)\d\d", key) for key in value)):
        return "index"
    is_table = _are_row_labels(value) or all(len(each) == len(inner) for each in members)
    return "unknown" if len(members) > 1 and is_table else None


def rows_of(value: dict[str, Any], orient: str) -> Iterator[dict[str, Any]]:
    """The row labels become a first column, unless they are just row numbers."""
    labels: list[Any] = []
    if orient == "list":
        rows = [dict(zip(value, cells, strict=True)) for cells in zip(*value.values(), strict=True)]
    elif orient == "split":
        labels = value.get("index", [])
        rows = [dict(zip(map(str, value["columns"]), cells, strict=True)) for cells in value["data"]]
    elif orient == "index":
        labels, rows = list(value), list(value.values())
    else:
        labels = list({label: None for column in value.values() for label in column})
        rows = [{name: column.get(label) for name, column in value.items()} for label in labels]
    if _count_from_zero(labels):
        yield from rows
        return
    if all(re.fullmatch(r"0|-?[1-9]\d*", str(label)) for label in labels):
        labels = [int(label) for label in labels]
    name, taken = "index", {key.lower() for row in rows for key in row}
    while name in taken:
        name = f"_{name}"
    for label, row in zip(labels, rows, strict=True):
        yield {name: label, **row}
