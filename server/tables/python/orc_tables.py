"""ORC, file by file, so that a partitioned folder keeps its shape."""

import os

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import orc


def to_parquet(files: list[tuple[str, str]]) -> None:
    for source, target in files:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        reader = orc.ORCFile(source)
        with pq.ParquetWriter(target, reader.schema, coerce_timestamps="us", allow_truncated_timestamps=True) as writer:
            for stripe in range(reader.nstripes):
                writer.write_batch(reader.read_stripe(stripe))


def from_parquet(files: list[tuple[str, str]], compression: str) -> None:
    for source, target in files:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        reader = pq.ParquetFile(source)
        with orc.ORCWriter(target, compression=compression) as writer:
            writer.write(reader.schema_arrow.empty_table())
            for batch in reader.iter_batches():
                writer.write(pa.Table.from_batches([batch]))
