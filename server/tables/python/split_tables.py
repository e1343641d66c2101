"""Splits a table that pandas or Polars wrote into smaller ones, each of which keeps its index and its exact types."""

import os

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from rookery_tables import exact_tables, polars_layout, table_file


def by_group(source: str, groups: str, target: str) -> None:
    """`groups` is Parquet with a number from 1 for each row. Writes `N.parquet` for each, and `0.parquet` with no rows.

    The folder `target` stays empty if pandas did not write the table.
    """
    os.makedirs(target)
    stored = table_file.read(source)
    if not stored and not pq.read_schema(source).pandas_metadata:
        return
    portable = stored.portable if stored else pq.ParquetFile(source).read()
    numbers = pq.read_table(groups).column(0).to_numpy()
    positions = {0: np.array([], dtype=int), **pd.Series(numbers).groupby(numbers).indices}
    if stored and "polars" in stored.layout:
        exact = polars_layout.decode(stored)
        for number, rows in positions.items():
            piece = polars_layout.with_rows(stored, exact.take(rows))
            table_file.write(piece, os.path.join(target, f"{number}.parquet"))
        return
    whole = exact_tables.decode(stored, {}, portable.column_names) if stored else portable.to_pandas()
    came_as = dict(zip(portable.column_names, portable.schema.types, strict=True))
    is_array = isinstance(whole, np.ndarray)
    # Plain row numbers restart in each piece. Otherwise a row added to one partition would change all later ones.
    is_numbered = not is_array and whole.index.name is None and whole.index.equals(pd.RangeIndex(len(whole)))
    for number, rows in positions.items():
        part = whole[rows] if is_array else whole.iloc[rows]
        if is_numbered:
            part = part.reset_index(drop=True)
        elif not is_array and isinstance(part.index, pd.MultiIndex):
            part = part.set_axis(part.index.remove_unused_levels())
        table_file.write(exact_tables.encode(part, came_as), os.path.join(target, f"{number}.parquet"))
