"""Reads and writes files with pandas itself. A table that is read is stored as exactly as a function's DataFrame."""

import os
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rookery_tables import exact_tables, pandas_files, table_file


def start() -> None:
    """Does nothing. Calling it runs the imports above, to warm up a process before it is needed."""


def read(sources: list[str], target: str, kind: str, options: dict[str, Any]) -> None:
    table_file.write(exact_tables.encode(pandas_files.read(sources, kind, options), {}), target)


def _frame_in(source: str) -> Any:
    stored = table_file.read(source) if os.path.isfile(source) else None
    found = exact_tables.decode(stored, {}, stored.portable.column_names) if stored else pd.read_parquet(source)
    return pd.DataFrame(found)


def _with_text_labels(frame: Any) -> Any:
    """Parquet accepts only string labels."""
    is_text = isinstance(frame.columns, pd.MultiIndex) or all(isinstance(label, str) for label in frame.columns)
    return frame if is_text else frame.rename(columns=str)


def write(source: str, target: str, kind: str, options: dict[str, Any]) -> None:
    """Converts a task's Parquet to the file that pandas writes for that DataFrame."""
    frame = _with_text_labels(_frame_in(source)) if kind == "parquet" else _frame_in(source)
    getattr(frame, f"to_{kind}")(target, **{**options, **({"engine": "xlsxwriter"} if kind == "excel" else {})})


def write_exact(source: str, target: str, columns: int) -> bool:
    """Writes Parquet that any pandas reads with its index and types. False if pandas did not write `source`."""
    schema = pq.read_schema(source)
    if len(schema) != columns or not (schema.pandas_metadata or table_file.read(source)):
        return False
    try:
        write(source, target, "parquet", {})
    except (pa.ArrowException, ValueError):
        # For example, a column of mixed objects or a duplicate label.
        return False
    return True
