"""An exact table as one Parquet file.

Parquet readers locate data through the footer, so they ignore any bytes just before it. The layout and its extras are
stored there, where they stay with the file and cost other readers nothing:

    PAR1 | row groups | appendix (Arrow IPC) | its length (8 bytes) | RKY1 | footer | its length (4 bytes) | PAR1
"""

import json
import os
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from rookery_tables.arrow_columns import spark_type
from rookery_tables.exact_tables import ExactTable

_SMALL_BYTES = 2**20
_MARK = b"RKY1"
# server/tables/parquet-metadata.ts reads this key.
_NOTES_KEY = "rookery.pandas"


def spark_metadata(schema: Any) -> dict[str, str]:
    """Spark needs its own metadata only for durations."""
    if not any(pa.types.is_duration(kind) for kind in schema.types):
        return {}
    return {"org.apache.spark.sql.parquet.row.metadata": json.dumps(spark_type(pa.struct(schema)))}


def _seek_footer(file: BinaryIO) -> int:
    file.seek(-8, os.SEEK_END)
    return file.seek(-8 - int.from_bytes(file.read(4), "little"), os.SEEK_END)


def _appendix(table: ExactTable) -> Any:
    # The arrays differ in length, so each is stored as a column with a single list.
    lists = [pa.LargeListArray.from_arrays([0, len(each)], each) for each in table.extras]
    batch = pa.table(lists, [str(n) for n in range(len(lists))], metadata={"layout": json.dumps(table.layout)})
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, batch.schema, options=options) as writer:
        writer.write_table(batch)
    return sink.getvalue()


def write_portable(table: ExactTable, path: Any) -> None:
    metadata = {_NOTES_KEY: json.dumps({"notes": table.notes}), **spark_metadata(table.portable.schema)}
    portable = table.portable.replace_schema_metadata(metadata)
    pq.write_table(portable, path, coerce_timestamps="us", allow_truncated_timestamps=True)


def write(table: ExactTable, path: str) -> None:
    write_portable(table, path)
    appendix = _appendix(table)
    with open(path, "r+b") as file:
        start = _seek_footer(file)
        footer = file.read()
        file.seek(start)
        file.writelines([appendix, len(appendix).to_bytes(8, "little"), _MARK, footer])


def _read_appendix(stream: Any) -> Any:
    return pa.ipc.open_stream(stream, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()


def rehearse(table: ExactTable) -> None:
    """Runs the write and read paths in memory, without starting a thread."""
    sink = pa.BufferOutputStream()
    write_portable(table, sink)
    pq.ParquetFile(sink.getvalue(), pre_buffer=False).read(use_threads=False)
    _read_appendix(_appendix(table)).validate(full=True)


def read_parquet(path: str) -> Any:
    # For a small file, starting Arrow's threads takes longer than reading it.
    is_large = os.path.getsize(path) > _SMALL_BYTES
    return pq.ParquetFile(path, pre_buffer=is_large).read(use_threads=is_large)


def read(path: str) -> ExactTable | None:
    """None for Parquet that has no appendix."""
    with open(path, "rb") as file:
        end = file.seek(max(0, _seek_footer(file) - 8 - len(_MARK)))
        length = int.from_bytes(file.read(8), "little")
        if file.read(len(_MARK)) != _MARK or length > end:
            return None
        file.seek(end - length)
        appendix = _read_appendix(file.read(length))
    appendix.validate(full=True)
    extras = [column.chunk(0).values for column in appendix.columns]
    return ExactTable(read_parquet(path), json.loads(appendix.schema.metadata[b"layout"]), extras)
