"""Reads a Delta table's state at a version from its log, without a JVM."""

import contextlib
import datetime
import importlib
import json
import os
import re
import tempfile
import urllib.parse
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, QueryBuilder, write_deltalake

_MAX_COMMITS = 200
_WIDENING = {"typeWidening", "typeWidening-preview"}
# The folder names for other types depend on the writer's time zone or number formatting.
_PLAIN_PARTITIONS = {"string", "long", "integer", "short", "byte", "date", "boolean"}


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


def _columns(table: DeltaTable) -> dict[str, Any]:
    return {field["name"]: field["type"] for field in json.loads(table.schema().to_json())["fields"]}


def _folders_match_log(table: DeltaTable) -> bool:
    """Whether each file's folder names agree with its partition values in the log, which is authoritative."""
    keys, types = table.metadata().partition_columns, _columns(table)
    if not keys:
        return True
    if any(types[key] not in _PLAIN_PARTITIONS for key in keys):
        return False

    def as_folder(key: str, value: object) -> str:
        text = str(value).lower() if isinstance(value, bool) else value
        return f"{key}={'__HIVE_DEFAULT_PARTITION__' if value is None else text}"

    unquote = urllib.parse.unquote
    return all(
        [unquote(part) for part in unquote(added["path"]).split("/")[:-1]]
        == [as_folder(key, added[f"partition.{key}"]) for key in keys]
        for added in pa.table(table.get_add_actions(flatten=True)).to_pylist()
    )


def state(path: str, version: int | None = None) -> dict[str, object]:
    """`files` are the live files, or None if reading them directly would not give the table's rows."""
    table = _open(path, version)
    features = table.protocol().reader_features or []
    is_mapped = table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none"
    is_plain = not is_mapped and set(features) <= {"timestampNtz", "columnMapping", "vacuumProtocolCheck"}
    misleads = is_plain and not _folders_match_log(table)
    uris = table.file_uris()
    return {
        "id": table.metadata().id,
        "version": table.version(),
        "files": uris if is_plain and not misleads else None,
        "partitionColumns": table.metadata().partition_columns,
        "foldersMislead": misleads,
        "isContained": all(os.path.realpath(uri).startswith(os.path.realpath(path) + os.sep) for uri in uris),
        "commits": [_commit(entry) for entry in DeltaTable(path).history(_MAX_COMMITS)],
    }


@contextlib.contextmanager
def _readable(path: str, version: int) -> Iterator[DeltaTable]:
    """deltalake casts each file to the table's types, but rejects a table that declares type widening.

    So it is given a folder of links to the table, with one more commit that removes the declaration.
    """
    table = _open(path, version)
    protocol = table.protocol()
    if not _WIDENING & set(protocol.reader_features or []):
        yield table
        return
    with tempfile.TemporaryDirectory() as view:
        os.mkdir(os.path.join(view, "_delta_log"))
        logs = [name for name in os.listdir(f"{path}/_delta_log") if name != "_last_checkpoint"]
        earlier = [name for name in logs if max(map(int, re.findall(r"\d{20}", name)), default=0) <= version]
        for name in [*set(os.listdir(path)) - {"_delta_log"}, *(f"_delta_log/{name}" for name in earlier)]:
            os.symlink(os.path.join(path, name), os.path.join(view, name))
        plainer = {
            "minReaderVersion": protocol.min_reader_version,
            "minWriterVersion": protocol.min_writer_version,
            "readerFeatures": sorted(set(protocol.reader_features or []) - _WIDENING),
            "writerFeatures": sorted(set(protocol.writer_features or []) - _WIDENING),
        }
        with open(os.path.join(view, "_delta_log", f"{version + 1:020}.json"), "w", encoding="utf-8") as commit:
            print(json.dumps({"protocol": plainer}), file=commit)
        yield DeltaTable(view)


def _as_json(variants: Any) -> Any:
    to_json = importlib.import_module("pyspark.sql.variant_utils").VariantUtils.to_json
    return pa.array([each and to_json(each["value"], each["metadata"]) for each in variants.to_pylist()], pa.string())


def from_parquet(source: str, target: str) -> None:
    write_deltalake(target, pq.read_table(source))


def to_parquet(path: str, version: int, target: str, with_rows: bool) -> None:
    """A column of variants becomes their JSON text."""
    with _readable(path, version) as table:
        variants = [name for name, kind in _columns(table).items() if kind == "variant"]
        fields = pa.schema(table.schema().to_arrow())
        schema = pa.schema([pa.field(each.name, pa.string()) if each.name in variants else each for each in fields])
        with pq.ParquetWriter(target, schema) as writer:
            for found in QueryBuilder().register("delta", table).execute("SELECT * FROM delta") if with_rows else []:
                batch = pa.record_batch(found)
                columns = [_as_json(batch[name]) if name in variants else batch[name] for name in schema.names]
                writer.write_batch(pa.record_batch(columns, names=schema.names).cast(schema))
