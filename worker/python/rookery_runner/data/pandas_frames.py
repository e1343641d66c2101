"""Tables as pandas DataFrames. They come and go as Parquet, whatever their node's format."""

from typing import Any

import pandas as pd

# Registers periods and intervals with Arrow, which would otherwise read a period in someone's Parquet as an integer.
import pandas.core.arrays.arrow.extension_types  # type: ignore[import-not-found]
import pyarrow as pa

from rookery_runner.data.flatten import flatten
from rookery_runner.task import notes
from rookery_runner.task.channel import Message
from rookery_tables import arrow_columns, exact_tables, table_file
from rookery_tables.errors import OBJECT_ADVICE, UnfitError


def _read_files(given: Message) -> Any:
    table = pa.concat_tables([table_file.read_parquet(path) for path in given["files"]], promote_options="permissive")
    return table.select(given["columns"])


def _series(column: Any, name: str, given: Message) -> Any:
    """Only Arrow's own files say that an integer is a duration, or in which zone an instant was."""
    unit, zone = given["durations"].get(name), given["zones"].get(name)
    if unit and pa.types.is_integer(column.type):
        column = column.cast(pa.duration(unit))
    if zone and pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, zone))
    return arrow_columns.to_series(column, name in given.get("nullable", []))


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
        if not given["files"]:
            return pd.DataFrame()
        exact: Any = given.get("exact")
        stored = exact and table_file.read(exact["file"])
        if stored and set(given["columns"]) <= set(stored.portable.column_names):
            self._remember(stored.portable)
            declared = _read_files(given) if exact["retyped"] else {}
            retyped = {name: _series(declared[name], name, given) for name in exact["retyped"]}
            found = exact_tables.decode(stored, retyped, given["columns"])
            is_flattened = isinstance(found, pd.DataFrame) and not self._is_exact and not exact["isPandasReading"]
            return flatten(found, given["node"]) if is_flattened else found
        table = _read_files(given)
        self._remember(table)
        if self._is_exact and table.schema.pandas_metadata and len(given["files"]) == 1:
            # Written by pandas outside Rookery, with its own record of the index and the types.
            return table.to_pandas().copy()
        return pd.DataFrame({name: _series(table[name], name, given) for name in table.column_names})

    def write(self, returned: object, output: Message) -> None:
        if output.get("isConverted") and isinstance(returned, list | tuple | dict):
            returned = pd.DataFrame(returned)
        if not exact_tables.is_table(returned):
            raise UnfitError(f"a table must be a pandas DataFrame or Series, or a 1-D or 2-D array. {OBJECT_ADVICE}")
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
