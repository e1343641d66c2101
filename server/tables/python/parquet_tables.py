"""Rewrites Parquet that some readers would not understand."""

import functools
import os

import pyarrow as pa
import pyarrow.parquet as pq

from rookery_tables.table_file import spark_metadata

_MOST_DIGITS = 38


def type_durations(source: str, target: str, durations: list[str]) -> None:
    """Other programs recognize a duration only by Arrow's or Spark's metadata."""
    file = pq.ParquetFile(source)
    fields = [each.with_type(pa.duration("us")) if each.name in durations else each for each in file.schema_arrow]
    schema = pa.schema(fields, spark_metadata(pa.schema(fields)))
    with pq.ParquetWriter(target, schema) as writer:
        for batch in file.iter_batches():
            writer.write_batch(batch.cast(schema))


def _is_wide(kind: pa.DataType) -> bool:
    return bool(pa.types.is_decimal256(kind)) or any(_is_wide(kind.field(n).type) for n in range(kind.num_fields))


def _narrowed(field: pa.Field, sources: list[str]) -> pa.Field:
    """The 38-digit decimal with the largest scale that holds every value of the column exactly."""
    if pa.types.is_float16(field.type):
        return field.with_type(pa.float32())
    if not _is_wide(field.type):
        return field
    refusal = f"its column {field.name} has decimals of more than 38 digits, which Spark cannot hold. Store it as text"
    if not pa.types.is_decimal256(field.type):
        raise ValueError(refusal)
    whole = places = 0
    for source in sources:
        for batch in pq.ParquetFile(source).iter_batches(columns=[field.name]):
            for value in batch.column(0).drop_null().to_pylist() if batch.num_columns else []:
                before, _, after = f"{value:f}".lstrip("-0").partition(".")
                whole, places = max(whole, len(before)), max(places, len(after.rstrip("0")))
    if whole + places > _MOST_DIGITS:
        raise ValueError(refusal)
    return field.with_type(pa.decimal128(_MOST_DIGITS, min(field.type.scale, _MOST_DIGITS - whole)))


def plain_copy(files: list[tuple[str, str]]) -> None:
    """Copies the rows, using a codec, encodings and types that every reader supports."""
    narrowed = functools.cache(lambda field: _narrowed(field, [source for source, _ in files]))
    for source, target in files:
        os.makedirs(os.path.dirname(target), exist_ok=True)
        file = pq.ParquetFile(source, coerce_int96_timestamp_unit="us")
        own = file.schema_arrow
        instants = {each.path for each in file.schema if each.physical_type == "INT96"}
        fields = [
            each.with_type(pa.timestamp("us", "UTC")) if each.name in instants else narrowed(each) for each in own
        ]
        schema = pa.schema(fields, own.metadata)
        with pq.ParquetWriter(target, schema) as writer:
            for batch in file.iter_batches():
                writer.write_batch(batch.cast(schema))
