"""Tables as pandas or Polars DataFrames. They are passed as Parquet, whatever their node's format."""

import contextlib
import itertools
from typing import Any

import pandas as pd

# Registers periods and intervals with Arrow, which would otherwise read a period in external Parquet as an integer.
import pandas.core.arrays.arrow.extension_types  # type: ignore[import-not-found]
import pyarrow as pa

from rookery_runner.data import polars_frames
from rookery_runner.data.flatten import flatten
from rookery_runner.task import notes
from rookery_runner.task.channel import Message
from rookery_tables import arrow_columns, exact_tables, pandas_files, table_file
from rookery_tables.errors import OBJECT_ADVICE, UnfitError

_ARROW_MAJOR = int(pa.__version__.partition(".")[0])
_PANDAS_MAJOR = int(pd.__version__.partition(".")[0])


def _read_files(given: Message) -> Any:
    widening = {"promote_options": "permissive"} if _ARROW_MAJOR >= 14 else {"promote": True}
    table = pa.concat_tables([table_file.read_parquet(path) for path in given["files"]], **widening)
    return table.select(given["columns"])


def _typed(column: Any, name: str, given: Message) -> Any:
    """Restores durations and time zones, which only files written by Arrow record."""
    unit, zone = given["durations"].get(name), given["zones"].get(name)
    if unit and pa.types.is_integer(column.type):
        column = column.cast(pa.duration(unit))
    if zone and pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, zone))
    return column


def _series(column: Any, name: str, given: Message) -> Any:
    return arrow_columns.to_series(_typed(column, name, given), name in given.get("nullable", []))


def _as_this_pandas_reads(found: Any, file: Message | None) -> Any:
    """Adapts a table that Rookery's pandas 2 read, since other versions use different types for text and dates."""
    if _PANDAS_MAJOR == 2:
        return found
    # This pandas may lack the engine for a workbook, and an upload may have a different format than its node.
    with contextlib.suppress(Exception):
        own = pandas_files.read(**file) if file else None
        if own is not None and own.shape == found.shape:
            return own
    return found.infer_objects() if _PANDAS_MAJOR > 2 else found


def _read_as_polars(given: Message) -> object:
    if not given["files"]:
        return polars_frames.from_arrow(pa.table({}))
    # A union of partitions has one file per partition.
    files = given.get("ownFiles") or given["files"]
    parts = list(itertools.takewhile(lambda each: each and "polars" in each.layout, map(table_file.read, files)))
    if len(parts) == len(files) and all(each and each.portable.column_names == given["columns"] for each in parts):
        return polars_frames.concat([polars_frames.decode(each, given["node"]) for each in parts if each])
    table = _read_files(given)
    columns = {name: _typed(table[name], name, given) for name in table.column_names}
    # pandas' periods and intervals become text, as they do for every other reader.
    labels = [name for name, each in columns.items() if getattr(each.type, "extension_name", "").startswith("pandas.")]
    columns |= {name: arrow_columns.as_text(columns[name].to_pandas()) for name in labels}
    return polars_frames.from_arrow(pa.table(columns))


class PandasFrames:
    def __init__(self, is_exact: bool = True) -> None:
        """`is_exact`: the project has `version: 2`."""
        self.offered: dict[str, object] = {}
        self._is_exact = is_exact
        self._came_as: dict[str, Any] = {}
        self._rows_read = 0

    def _remember(self, table: Any) -> None:
        self._came_as.update(zip(table.column_names, table.schema.types, strict=True))
        self._rows_read = max(self._rows_read, table.num_rows)

    def read(self, given: Message) -> object:
        if given.get("asPolars"):
            return _read_as_polars(given)
        if not given["files"]:
            return pd.DataFrame()
        exact: Any = given.get("exact")
        stored = exact and table_file.read(exact["file"])
        if stored and set(given["columns"]) <= set(stored.portable.column_names):
            self._remember(stored.portable)
            declared = _read_files(given) if exact["retyped"] else {}
            retyped = {name: _series(declared[name], name, given) for name in exact["retyped"]}
            found = exact_tables.decode(stored, retyped, given["columns"])
            if exact["isPandasReading"]:
                return _as_this_pandas_reads(found, exact.get("pandasFile"))
            is_flattened = isinstance(found, pd.DataFrame) and not self._is_exact
            return flatten(found, given["node"]) if is_flattened else found
        table = _read_files(given)
        self._remember(table)
        if self._is_exact and table.schema.pandas_metadata and len(given["files"]) == 1:
            # pandas wrote this file outside Rookery, with its own metadata for the index and types.
            return table.to_pandas().copy()
        return pd.DataFrame({name: _series(table[name], name, given) for name in table.column_names})

    def write(self, returned: object, output: Message) -> None:
        if polars_frames.is_frame(returned):
            table_file.write(polars_frames.encode(returned), output["path"])
            return
        if output.get("isConverted") and isinstance(returned, list | tuple | dict):
            returned = pd.DataFrame(returned)
        if not exact_tables.is_table(returned):
            raise UnfitError(
                f"a table must be a DataFrame or Series of pandas or Polars, or a 1-D or 2-D array. {OBJECT_ADVICE}"
            )
        table = exact_tables.encode(returned, self._came_as, self._rows_read)
        table_file.write(table, output["path"])
        if table.losses:
            notes.add(f"{output['name']}: {' '.join(table.losses)} {OBJECT_ADVICE}.")

    def query(self, call: Message, arguments: dict[str, Any]) -> object:
        raise NotImplementedError("SQL runs on Spark or DuckDB")


def rehearse() -> None:
    """See `rehearse` in calls/function.py."""
    frame = pd.DataFrame({"count": [1, 2], "share": [0.5, None], "name": ["a", "b"], "flag": [True, False]})
    table = exact_tables.encode(frame, {})
    table_file.rehearse(table)
    repr(exact_tables.decode(table, {}, table.portable.column_names))


def open_frames(call: Message) -> PandasFrames:
    return PandasFrames(call["isExact"])
