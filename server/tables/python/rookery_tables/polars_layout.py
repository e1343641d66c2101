"""How a table that Polars wrote is stored. This needs no Polars, so that rules and partitions can keep its types too.

The layout has the frame's schema as Polars serialises it. A column is restored by casting it to its type in that
schema. If the portable column is too coarse for that, as with nanoseconds, the exact column is in the extras.
"""

from typing import Any

import pandas as pd
import pyarrow as pa

from rookery_tables import exact_tables
from rookery_tables.exact_columns import Encoder, Spec
from rookery_tables.exact_tables import ExactTable


def _in_microseconds(kind: Any) -> Any:
    """Spark reads no finer unit."""
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    if pa.types.is_duration(kind) or pa.types.is_time(kind):
        return pa.duration("us") if pa.types.is_duration(kind) else pa.time64("us")
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_in_microseconds(field.type)) for field in kind])
    return pa.large_list(_in_microseconds(kind.value_type)) if pa.types.is_large_list(kind) else kind


def encode(exact: Any, about: Spec) -> ExactTable:
    """`exact` is an Arrow table. `about` has the Polars `schema`, and the `types` that were stored for it."""
    encoder, names = Encoder(), exact_tables.distinct_names(exact.column_names)
    layout: Spec = {
        "attrs": encoder.label({}),
        "duplicates": True,
        "index": encoder.index(pd.RangeIndex(exact.num_rows)),
        "labels": encoder.index(pd.Index(exact.column_names, dtype=object)),
        "columns": [[name, {}] for name in names],
    }
    columns, places, notes = [], {}, []
    for name, column in zip(names, exact.columns, strict=True):
        columns.append(column.cast(_in_microseconds(column.type), safe=False))
        if columns[-1].type != column.type and not columns[-1].cast(column.type).equals(column):
            notes.append(f'The column "{name}" has nanoseconds, which are cut to microseconds outside Polars.')
            places[name] = len(encoder.extras)
            encoder.extras.append(column.combine_chunks())
    layout["polars"] = {**about, "names": exact.column_names, "extras": places}
    return ExactTable(pa.table(columns, names), layout, encoder.extras, notes)


def decode(stored: ExactTable) -> Any:
    """The Arrow table that `encode` was given, under its portable names."""
    places, table = stored.layout["polars"]["extras"], stored.portable
    columns = [stored.extras[places[name]] if name in places else table[name] for name in table.column_names]
    return pa.table(columns, table.column_names)


def with_rows(stored: ExactTable, rows: Any) -> ExactTable:
    """Like the stored table, with other rows under the names that `decode` gives."""
    about = stored.layout["polars"]
    own = dict(zip(stored.portable.column_names, about["names"], strict=True))
    return encode(rows.rename_columns([own[name] for name in rows.column_names]), about)
