"""Parquet for other programs, which know a duration only by Arrow's or Spark's own metadata."""

import pyarrow as pa
import pyarrow.parquet as pq

from rookery_runner.table_file import spark_metadata


def type_durations(source: str, target: str, durations: list[str]) -> None:
    file = pq.ParquetFile(source)
    fields = [each.with_type(pa.duration("us")) if each.name in durations else each for each in file.schema_arrow]
    schema = pa.schema(fields, spark_metadata(pa.schema(fields)))
    with pq.ParquetWriter(target, schema) as writer:
        for batch in file.iter_batches():
            writer.write_batch(batch.cast(schema))
