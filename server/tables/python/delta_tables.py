"""What a Delta table holds at a version, read from its log without a JVM."""

import datetime
import os
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, QueryBuilder

_MAX_COMMITS = 200


def _open(path: str, version: int | None) -> DeltaTable:
    if not os.path.isdir(os.path.join(path, "_delta_log")):
        raise ValueError("it is not a Delta table: there is no _delta_log in it")
    table = DeltaTable(path)
    if version is not None and version > table.version():
        raise ValueError(f"it has no version {version}: its latest is {table.version()}")
    if version is not None:
        table.load_as_version(version)
    return table


def _commit(entry: dict[str, Any]) -> dict[str, object]:
    at = datetime.datetime.fromtimestamp(entry.get("timestamp", 0) / 1000, datetime.timezone.utc)
    return {
        "version": entry["version"],
        "at": at.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "operation": entry.get("operation", ""),
        "metrics": entry.get("operationMetrics") or {},
    }


def state(path: str, version: int | None = None) -> dict[str, object]:
    """`files` are the live ones, or None where their rows alone are not the table's."""
    table = _open(path, version)
    features = table.protocol().reader_features or []
    is_mapped = table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
    is_plain = not is_mapped and set(features) <= {"timestampNtz", "columnMapping", "vacuumProtocolCheck"}
    return {
        "id": table.metadata().id,
        "version": table.version(),
        "files": table.file_uris() if is_plain else None,
        "isContained": all(
            os.path.realpath(uri).startswith(os.path.realpath(path) + os.sep) for uri in table.file_uris()
        ),
        "partitions": table.metadata().partition_columns,
        "commits": [_commit(entry) for entry in DeltaTable(path).history(_MAX_COMMITS)],
    }


def to_parquet(path: str, version: int, target: str, with_rows: bool) -> None:
    table = _open(path, version)
    schema = pa.schema(table.schema().to_arrow())
    with pq.ParquetWriter(target, schema) as writer:
        if with_rows:
            for batch in QueryBuilder().register("delta", table).execute("SELECT * FROM delta"):
                writer.write_batch(pa.record_batch(batch).cast(schema))
