"""Tables as pandas DataFrames. They come and go as Parquet, whatever their node's format."""

import contextlib
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rookery_runner.channel import Message
from rookery_runner.values import UnfitError


def _as_objects(column: Any) -> list[object]:
    found: list[object] = column.to_pylist(maps_as_pydicts="lossy")
    return found


def _to_series(column: Any) -> "pd.Series[Any]":
    """Left alone, pandas turns integers into floats wherever there is a null, and rounds the large ones."""
    kind = column.type
    series: pd.Series[Any]
    if pa.types.is_nested(kind):
        series = pd.Series(_as_objects(column), dtype=object)
    elif column.null_count and (pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
        name = "boolean" if pa.types.is_boolean(kind) else str(kind).capitalize().replace("Ui", "UI")
        series = column.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(name))
    else:
        series = column.to_pandas()
    return series


def _to_array(series: "pd.Series[Any]", came_as: Any) -> Any:
    """Objects keep the type that their column came with while they fit: a map stays a map, a decimal as wide."""
    if series.dtype == object and came_as is not None:
        with contextlib.suppress(pa.ArrowException, TypeError, OverflowError):
            array = pa.array(series, type=came_as, from_pandas=True)
            if _as_objects(array.drop_null()) == series.dropna().tolist():
                return array
    array = pa.array(series, from_pandas=True)
    if pa.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    return array.cast(pa.string()) if pa.types.is_null(array.type) else array


class PandasFrames:
    def __init__(self) -> None:
        self.offered: dict[str, object] = {}
        self._came_as: dict[str, Any] = {}

    def read(self, given: Message) -> pd.DataFrame:
        if not given["files"]:
            return pd.DataFrame()
        table = pa.concat_tables([pq.ParquetFile(path).read() for path in given["files"]], promote_options="permissive")
        table = table.select(given["columns"])
        self._came_as.update(zip(table.column_names, table.schema.types, strict=True))
        return pd.DataFrame({name: _to_series(table[name]) for name in table.column_names})

    def write(self, returned: object, output: Message) -> None:
        if not isinstance(returned, pd.DataFrame):
            raise UnfitError("a table must be a pandas DataFrame")
        # An index with a name, as groupby leaves it, is data.
        named = [name for name in returned.index.names if name is not None and name not in returned.columns]
        frame = returned.reset_index(level=named) if named else returned
        if frame.columns.empty:
            raise UnfitError("it has no columns")
        arrays = {}
        for label, series in frame.items():
            name = "_".join(str(part) for part in label if part != "") if isinstance(label, tuple) else str(label)
            if name in arrays:
                raise UnfitError(f"it has two columns named {name}")
            try:
                arrays[name] = _to_array(series, self._came_as.get(name))
            except (pa.ArrowException, TypeError, OverflowError) as error:
                raise UnfitError(f"its column {name} cannot be stored ({error}). Give each column one type") from None
        # Spark cannot read nanoseconds.
        pq.write_table(pa.table(arrays), output["path"], coerce_timestamps="us", allow_truncated_timestamps=True)

    def query(self, call: Message, arguments: dict[str, Any]) -> object:
        raise NotImplementedError("SQL runs on Spark or DuckDB")


def open_frames(_call: Message) -> PandasFrames:
    return PandasFrames()
