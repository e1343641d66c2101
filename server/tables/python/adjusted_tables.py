"""Splices the cells that rules have changed into a Parquet table, and leaves everything else in it unchanged."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rookery_tables import exact_tables, polars_layout, table_file


@dataclasses.dataclass
class _Changes:
    rows: Any
    """The adjusted table as DuckDB wrote it. Appended rows come last."""
    kept: Any
    """For each row that is not appended, its position in the original."""
    flags: dict[str, str]
    """For each changed column, the name of the column that says which of its cells have changed."""
    retyped: list[str]

    def new_cells(self, name: str) -> Any:
        """A mask of the column's cells that must be taken from the adjusted table."""
        is_new = np.arange(self.rows.num_rows) >= len(self.kept)
        if name in self.retyped:
            return np.ones_like(is_new)
        return is_new | self.rows[self.flags[name]].to_numpy() if name in self.flags else is_new

    def is_untouched(self, name: str) -> bool:
        has_new_cells = name in self.flags or name in self.retyped or self.rows.num_rows > len(self.kept)
        return name not in self.rows.column_names or not has_new_cells

    def positions(self, is_new: Any) -> Any:
        """Each cell's position in the concatenation of the kept cells and the new cells."""
        positions = np.arange(len(is_new))
        positions[is_new] = len(self.kept) + np.arange(is_new.sum())
        return positions


def _dtype_for(original: Any, new: Any) -> Any:
    """The original's dtype, or the nearest that also holds the new values."""
    dtype, types = original.dtype, pd.api.types
    if isinstance(dtype, pd.CategoricalDtype):
        values = pd.Index(new.drop_null().unique().to_pandas())
        return pd.CategoricalDtype([*dtype.categories, *values.difference(dtype.categories)], dtype.ordered)
    is_numpy = isinstance(dtype, np.dtype)
    if types.is_integer_dtype(dtype) and pa.types.is_floating(new.type):
        return "float64" if is_numpy else "Float64"
    if is_numpy and new.null_count and dtype.kind in "iub":
        return pd.array(np.array([], dtype)).dtype
    return dtype


def _series_of(new: Any, dtype: Any) -> Any:
    if pd.api.types.is_timedelta64_dtype(dtype):
        return pd.Series(new.cast(pa.duration("us")).to_pandas()).astype(dtype)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return pd.to_datetime(pd.Series(new.to_pylist()), utc=True).dt.tz_convert(dtype.tz).astype(dtype)
    return pd.Series(new.to_pylist(), dtype=dtype)


def _merged(original: Any, name: str, changes: _Changes) -> Any:
    """`original` is a Series of the kept cells."""
    if name in changes.retyped:
        return changes.rows[name].to_pandas()
    if name not in changes.rows.column_names:
        return original.reset_index(drop=True).reindex(range(changes.rows.num_rows))
    if changes.is_untouched(name):
        return original.reset_index(drop=True)
    is_new = changes.new_cells(name)
    new = changes.rows[name].filter(is_new)
    dtype = _dtype_for(original, new)
    pool = pd.concat([original.astype(dtype), _series_of(new, dtype)], ignore_index=True).astype(dtype)
    return pool.take(changes.positions(is_new)).reset_index(drop=True)


def _merged_index(whole: Any, level_names: dict[int, str], changes: _Changes) -> Any:
    """A level that is not a column holds row numbers, which stay with their rows. Appended rows get the next ones."""
    is_whole = len(changes.kept) == len(whole)
    index, added = whole if is_whole else whole.take(changes.kept), changes.rows.num_rows - len(changes.kept)
    if added == 0 and all(changes.is_untouched(name) for name in level_names.values()):
        return index
    levels = []
    for n in range(index.nlevels):
        labels = pd.Series(index.get_level_values(n))
        if n in level_names:
            levels.append(pd.Index(_merged(labels, level_names[n], changes), name=index.names[n]))
        else:
            first = whole.get_level_values(n).max() + 1 if len(whole) else 0
            levels.append(pd.Index([*labels, *range(first, first + added)], name=index.names[n]))
    return levels[0] if index.nlevels == 1 else pd.MultiIndex.from_arrays(levels, names=index.names)


def _merged_frame(frame: Any, names: list[str], level_names: dict[int, str], changes: _Changes) -> Any:
    kept = frame.iloc[changes.kept]
    result = pd.DataFrame({n: _merged(kept.iloc[:, n], name, changes) for n, name in enumerate(names)})
    result = result.reindex(range(changes.rows.num_rows))
    result.columns, result.index = frame.columns, _merged_index(frame.index, level_names, changes)
    result.attrs = frame.attrs
    return result


def _splice_exact(stored: exact_tables.ExactTable, changes: _Changes, target: str) -> None:
    portable = stored.portable
    whole = exact_tables.decode(stored, {}, portable.column_names)
    frame = pd.DataFrame(whole)
    names = [name for name, _ in stored.layout["columns"]]
    level_names = dict(zip(exact_tables.data_levels(frame), portable.column_names, strict=False))
    # A level that repeats a column has no column of its own.
    twins = {n: str(label) for n, label in enumerate(frame.index.names) if label is not None and str(label) in names}
    result = _merged_frame(frame, names, twins | level_names, changes)
    if isinstance(whole, pd.Series):
        result = result.iloc[:, 0].rename(whole.name)
    elif isinstance(whole, np.ndarray):
        result = result.to_numpy() if whole.ndim == 2 else result.iloc[:, 0].to_numpy()
    came_as = dict(zip(portable.column_names, portable.schema.types, strict=True))
    came_as |= {name: changes.rows[name].type for name in [*changes.flags, *changes.retyped]}
    table_file.write(exact_tables.encode(result, came_as), target)


def _splice_pandas(table: Any, changes: _Changes) -> Any:
    levels = table.schema.pandas_metadata["index_columns"]
    level_names = {n: name for n, name in enumerate(levels) if isinstance(name, str)}
    names = [name for name in table.column_names if name not in level_names.values()]
    frame = table.to_pandas(integer_object_nulls=True)
    return pa.Table.from_pandas(_merged_frame(frame, names, level_names, changes))


def _splice_arrow(table: Any, changes: _Changes) -> Any:
    columns = {}
    for name in (each for each in table.column_names if each in changes.rows.column_names):
        kept, is_new = table[name].take(changes.kept), changes.new_cells(name)
        new = changes.rows[name].filter(is_new)
        is_wider = name in changes.flags and (pa.types.is_floating(new.type) or pa.types.is_decimal(new.type))
        kind = new.type if is_wider else kept.type
        if name in changes.retyped or changes.is_untouched(name):
            columns[name] = new if name in changes.retyped else kept
        else:
            pool = pa.chunked_array([*kept.cast(kind).chunks, *new.cast(kind).chunks], kind)
            columns[name] = pool.take(changes.positions(is_new))
    return pa.table(columns)


def splice(
    source: str, target: str, adjusted: str, source_row: str, changed: dict[str, str], retyped: list[str]
) -> None:
    """`source_row` and the values of `changed` name the extra columns that `adjusted` has besides the table's own."""
    rows = pq.read_table(adjusted)
    changes = _Changes(rows, rows[source_row].drop_null().to_numpy(), changed, retyped)
    stored = table_file.read(source)
    if stored and "polars" in stored.layout:
        table_file.write(polars_layout.with_rows(stored, _splice_arrow(polars_layout.decode(stored), changes)), target)
        return
    if stored:
        _splice_exact(stored, changes, target)
        return
    table = pq.ParquetFile(source, coerce_int96_timestamp_unit="us").read()
    result = (_splice_pandas if table.schema.pandas_metadata else _splice_arrow)(table, changes)
    metadata = {**(result.schema.metadata or {}), **table_file.spark_metadata(result.schema)}
    pq.write_table(result.replace_schema_metadata(metadata), target)
