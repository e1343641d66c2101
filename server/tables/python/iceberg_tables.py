"""Reads an Iceberg table's snapshot into plain Parquet, and commits Parquet to a table."""

import hashlib
import json
import os
import uuid as uuids
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from iceberg_catalogs import Place, catalog_at, table_at
from pyiceberg.exceptions import NoSuchTableError
from pyiceberg.expressions import AlwaysTrue
from pyiceberg.io.pyarrow import ArrowScan, schema_to_pyarrow
from pyiceberg.schema import Schema
from pyiceberg.table import FileScanTask, Table
from pyiceberg.table.snapshots import Snapshot

_COMPACTION = "Compact the table with Spark's rewrite_data_files"
_WIDER = {"uint8": pa.int32(), "uint16": pa.int32(), "uint32": pa.int64(), "uint64": pa.decimal128(20, 0)}


def _snapshot(table: Table, wanted: str) -> Snapshot:
    is_id = wanted.lstrip("-").isdigit()
    found = table.snapshot_by_id(int(wanted)) if is_id else table.snapshot_by_name(wanted)
    if not found:
        raise ValueError(
            f"its snapshot {wanted} has expired, or never existed" if is_id else f"it has no branch or tag {wanted}"
        )
    return found


def state(place: Place, wanted: str | None = None) -> dict[str, object]:
    """`shape` is the schema to read with. As in Spark, a past snapshot or a tag uses the schema that it had then."""
    with table_at(place) as table:
        snapshot = _snapshot(table, wanted) if wanted else table.current_snapshot()
        reference = table.refs().get(wanted or "main")
        is_past = wanted and (not reference or reference.snapshot_ref_type != "branch")
        schema = table.scan(snapshot_id=snapshot.snapshot_id).projection() if snapshot and is_past else table.schema()
        return {
            "uuid": str(table.metadata.table_uuid),
            "snapshot": snapshot and str(snapshot.snapshot_id),
            "shape": schema.model_dump_json(),
            "sizeBytes": int((snapshot and snapshot.summary and snapshot.summary["total-files-size"]) or 0),
        }


def _plain_type(kind: Any, name: str, is_nested: bool = False) -> Any:
    """A type that every kind of task reads. A UUID becomes text, as it does in Spark."""

    def inner(field: Any) -> Any:
        return pa.field(field.name, _plain_type(field.type, name, True), field.nullable)

    if pa.types.is_struct(kind):
        return pa.struct(map(inner, kind))
    if pa.types.is_map(kind):
        return pa.map_(inner(kind.key_field), inner(kind.item_field))
    if pa.types.is_nested(kind):
        return pa.list_(inner(kind.value_field))
    if kind == pa.uuid() and is_nested:
        raise ValueError(f"its column {name} has a UUID inside it, which Rookery cannot read")
    if kind in (pa.uuid(), pa.large_string(), pa.null()):
        return pa.string()
    return pa.binary() if pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind) else kind


def _plain_batch(batch: Any, schema: Any) -> Any:
    def plain(column: Any, kind: Any) -> Any:
        if column.type == pa.uuid() or (column.type == pa.binary(16) and kind == pa.string()):
            found = column.cast(pa.binary(16)).to_pylist()
            return pa.array([each and str(uuids.UUID(bytes=each)) for each in found], pa.string())
        return column.cast(kind)

    return pa.record_batch([plain(batch[field.name], field.type) for field in schema], schema=schema)


def _tasks(table: Table, snapshot: str) -> list[FileScanTask]:
    try:
        tasks = list(table.scan(snapshot_id=_snapshot(table, snapshot).snapshot_id).plan_files())
    except (ValueError, NotImplementedError) as error:
        if "equality deletes" in str(error):
            raise ValueError(f"it has equality deletes, which Rookery cannot apply. {_COMPACTION}") from None
        raise
    if any(file.file_format == "AVRO" for task in tasks for file in (task.file, *task.delete_files)):
        raise ValueError(f"it has Avro files, which Rookery cannot read. {_COMPACTION}, into Parquet")
    return tasks


def _part_name(task: FileScanTask, shape: str) -> str:
    """Iceberg never changes a file, so the same files under the same schema give the same rows."""
    paths = [task.file.file_path, *sorted(file.file_path for file in task.delete_files)]
    return hashlib.sha256(json.dumps([paths, shape]).encode()).hexdigest()[:32] + ".parquet"


def to_parquet(
    place: Place, uuid: str, snapshot: str | None, shape: str, target: str, earlier: str = "", **_: object
) -> None:
    """Writes a part for each data file. Parts that already exist in the folder `earlier` are linked instead."""
    projection = Schema.model_validate_json(shape)
    fields = schema_to_pyarrow(projection, include_field_ids=False)
    schema = pa.schema([(field.name, _plain_type(field.type, field.name)) for field in fields])
    known = {name.rpartition("-")[2]: name for name in (os.listdir(earlier) if os.path.isdir(earlier) else [])}
    os.makedirs(target)
    with table_at(place) as table:
        if str(table.metadata.table_uuid) != uuid:
            raise ValueError("it was dropped and created again just as it was being read. Try again")
        tasks = _tasks(table, snapshot) if snapshot else []
        scan = ArrowScan(table.metadata, table.io, projection, AlwaysTrue())
        for n, task in enumerate(tasks):
            name = _part_name(task, shape)
            path = os.path.join(target, f"part-{n:06}-{name}")
            try:
                os.link(os.path.join(earlier, known[name]), path)
            except (KeyError, OSError):
                with pq.ParquetWriter(path, schema) as writer:
                    for batch in scan.to_record_batches([task]):
                        writer.write_batch(_plain_batch(batch, schema))
    if not tasks:
        pq.write_table(schema.empty_table(), os.path.join(target, "part-000000.parquet"))


def _require_same(column: Any, fitted: Any) -> None:
    """Arrow's safe casts still round floats, truncate a timestamp to a date and drop a struct's fields."""
    if fitted.type == column.type or column.null_count == len(column):
        return
    # Arrow's direct cast from a decimal to a float can get the last digit wrong.
    is_by_text = pa.types.is_decimal(fitted.type) and pa.types.is_floating(column.type)
    back = (fitted.cast(pa.string()) if is_by_text else fitted).cast(column.type)
    if back.equals(column):
        return
    # In Arrow, NaN is not equal to itself.
    for given, kept in zip(column.to_pylist(), back.to_pylist(), strict=True):
        if repr(given) != repr(kept):
            raise ValueError(f"{given} would become {kept}")


def _cast_to_table(rows: Any, table: Table) -> Any:
    """Casts the rows to the table's types, and raises if that would change a value."""
    own = {field.name: field for field in table.schema().as_arrow()}
    if extra := [name for name in rows.column_names if name not in own]:
        raise ValueError(f"the table has no column {extra[0]}. Add it there, or leave it out")
    columns = []
    for name in rows.column_names:
        column, kind = rows[name], own[name].type
        try:
            if kind == pa.uuid() and pa.types.is_string(column.type):
                column = pa.array([each and uuids.UUID(each).bytes for each in column.to_pylist()], pa.binary(16))
            fitted = column.cast(kind)
            _require_same(column, fitted)
        except (pa.ArrowException, ValueError) as error:
            raise ValueError(f"{name} does not fit the table's type {kind} ({error})") from None
        if pa.types.is_timestamp(kind) and bool(kind.tz) != bool(getattr(column.type, "tz", None)):
            raise ValueError(
                f"{name} must be a timestamp {'with' if kind.tz else 'without'} a time zone, as in the table"
            )
        if fitted.null_count and not own[name].nullable:
            raise ValueError(f"{name} has nulls, and the table requires a value")
        columns.append(fitted)
    return pa.table(columns, pa.schema([own[name].remove_metadata() for name in rows.column_names]))


def _storable(field: Any) -> Any:
    """Iceberg has no unsigned integers, and keeps its instants in UTC."""
    is_instant = pa.types.is_timestamp(field.type) and field.type.tz
    return pa.field(field.name, pa.timestamp("us", "UTC") if is_instant else _WIDER.get(str(field.type), field.type))


def write(place: Place, files: list[str], columns: list[str], mode: str) -> None:
    """Writes in one commit, so a reader sees either the old table or the new one."""
    if not columns:
        raise ValueError("it has no columns")
    rows = pa.concat_tables([pq.ParquetFile(file).read(columns) for file in files], promote_options="permissive")
    rows = rows.select(columns).cast(pa.schema(map(_storable, rows.select(columns).schema)))
    with catalog_at(place, may_create=True) as (catalog, identifier):
        try:
            table = catalog.load_table(identifier)
        except NoSuchTableError:
            catalog.create_namespace_if_not_exists(identifier[:-1])
            with catalog.create_table_transaction(identifier, rows.schema) as creation:
                creation.append(rows)
            return
        if mode == "error":
            raise ValueError("the table exists, and its mode is error")
        if mode != "ignore":
            (table.append if mode == "append" else table.overwrite)(_cast_to_table(rows, table))
