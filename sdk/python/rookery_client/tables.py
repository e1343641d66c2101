"""Converts DataFrames to and from Parquet."""

import io

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


def to_parquet(table: "pd.DataFrame | pd.Series[float]") -> io.BytesIO:
    file = io.BytesIO()
    pd.DataFrame(table).to_parquet(file)
    file.seek(0)
    return file


def from_parquet(content: bytes) -> pd.DataFrame:
    table = pq.read_table(io.BytesIO(content))
    frame: pd.DataFrame = table.to_pandas()
    if table.schema.pandas_metadata:
        return frame
    # By default pandas converts integer columns with nulls to floats, which rounds large values.
    for place, column in enumerate(table.columns):
        if column.null_count and (pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)):
            kind = str(column.type).replace("uint", "UInt").replace("int", "Int").replace("bool", "boolean")
            frame.isetitem(place, pd.Series(column.to_pylist(), dtype=kind).array)
    return frame
