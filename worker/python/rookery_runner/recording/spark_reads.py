"""Records what Spark scans for a task: the paths that its code names, and the relations in each plan it builds."""

import functools
import re
import urllib.parse
from collections.abc import Callable
from typing import Any

from rookery_runner.recording import reads
from rookery_runner.recording.library_reads import local, path_at, read_paths, watch
from rookery_runner.recording.reads import run_unrecorded
from rookery_runner.task import after_import

_FORMATS = ["csv", "json", "parquet", "orc", "text", "xml"]
_RDD_READERS = ["textFile", "wholeTextFiles", "binaryFiles", "binaryRecords", "pickleFile", "sequenceFile"]
_RDD_READERS += ["hadoopFile", "newAPIHadoopFile"]
_MADE_TABLE = re.compile(r"\b(?:create\s+(?:or\s+replace\s+)?table|insert\s+overwrite(?:\s+table)?)\s+([\w.`]+)", re.I)
_CHANGED_TABLE = re.compile(
    r"\b(?:(?:insert|merge)\s+into(?:\s+table)?|update|table\s+if\s+not\s+exists)\s+([\w.`]+)", re.I
)
_GLOB_IN_SQL = re.compile(r"""(?:\w\.`|\bpath\s*=?\s*['"])([^`'"]*[*?{\[][^`'"]*)""", re.I)


def _table_name(name: str) -> str:
    return name.replace("`", "").rpartition(".")[2].lower()


def _read_uri(uri: str) -> None:
    path = reads.local_path(local(uri)) if uri.startswith("file:") else None
    if path:
        reads.emit("tree", path, reads.age_of(path))
    elif not uri.startswith("file:"):
        reads.emit("remote", uri)


def _is_own(catalog_table: Any) -> bool:
    return reads.has_emitted("table", _table_name(catalog_table.identifier().table()))


def _read_relation(node: Any, kind: str) -> None:
    if kind == "HiveTableRelation":
        if not _is_own(node.tableMeta()):
            _read_uri(urllib.parse.unquote(node.tableMeta().location().toString()))
        return
    if kind == "LogicalRelation" and node.catalogTable().isDefined() and _is_own(node.catalogTable().get()):
        return
    source = node.relation() if kind == "LogicalRelation" else node.table()
    name = source.getClass().getSimpleName()
    if name == "HadoopFsRelation":
        uris = source.location().rootPaths().mkString("\0").split("\0")
    elif name.removesuffix("Table").lower() in [*_FORMATS, "avro"]:
        uris = source.fileIndex().rootPaths().mkString("\0").split("\0")
    elif name == "DeltaTableV2":
        uris = [source.deltaLog().dataPath().toString()]
    else:
        reads.emit("unseen", "a JDBC source" if name.startswith("JDBC") else f"a source of the type {name}")
        return
    for uri in filter(None, uris):
        _read_uri(uri)


def _read_plan(frame: Any) -> None:
    """Visits a plan's nodes by number, which includes those of its subqueries and of a command's own query."""
    try:
        plan = frame._jdf.queryExecution().analyzed()
        at = 0
        while (node := plan.apply(at)) is not None:
            at += 1
            kind = node.nodeName()
            if kind in ("LogicalRelation", "HiveTableRelation", "DataSourceV2Relation"):
                _read_relation(node, kind)
    except Exception:
        reads.emit("unseen", "a source that this Spark's plan does not name")


def after_each(owner: Any, name: str, look: Callable[[Any], None] = _read_plan) -> None:
    """Calls `look` on each DataFrame that the method returns."""
    usual = getattr(owner, name, None)
    if usual is None:
        return

    @functools.wraps(usual)
    def watched(*args: Any, **options: Any) -> Any:
        frame = usual(*args, **options)
        run_unrecorded(look, frame)
        return frame

    setattr(owner, name, watched)


def _before_sql(args: tuple[Any, ...], options: dict[str, Any]) -> None:
    text = args[1] if len(args) > 1 else options["sqlQuery"]
    for pattern, kind in ((_MADE_TABLE, "table"), (_CHANGED_TABLE, "changedTable")):
        for name in pattern.findall(text):
            reads.emit(kind, _table_name(name))
    # A plan lists only the files that a glob matched, so take the pattern from the text.
    for pattern in _GLOB_IN_SQL.findall(text):
        _read_uri(pattern if ":/" in pattern else f"file:{pattern}")


def _before_parquet(args: tuple[Any, ...], _options: dict[str, Any]) -> None:
    read_paths(args[1:])


def _patch_sql(module: Any) -> None:
    for name in [*_FORMATS, "load", "table", "jdbc"]:
        after_each(module.DataFrameReader, name)
        if name not in ("table", "jdbc"):
            watch(module, f"DataFrameReader.{name}", _before_parquet if name == "parquet" else path_at(1, read_paths))
    for name in ("sql", "table"):
        after_each(module.SparkSession, name)
    watch(module, "SparkSession.sql", _before_sql)
    for name in [*_FORMATS, "save"]:
        watch(module, f"DataFrameWriter.{name}", path_at(1, lambda path: reads.wrote(local(path))))
    watch(module, "DataFrameWriter.saveAsTable", path_at(1, lambda name: reads.emit("table", _table_name(name))))
    watch(module, "DataFrameWriter.insertInto", path_at(1, lambda name: reads.emit("changedTable", _table_name(name))))
    watch(module, "DataFrameWriterV2.__init__", path_at(2, lambda name: reads.emit("changedTable", _table_name(name))))


def _patch_streams(module: Any) -> None:
    watch(module, "DataStreamReader.__init__", lambda *_: reads.emit("unseen", "a stream"))


def _patch_core(pyspark: Any) -> None:
    for name in _RDD_READERS:
        watch(pyspark, f"SparkContext.{name}", path_at(1, lambda paths: read_paths(paths.split(","))))
    for name in ("saveAsTextFile", "saveAsPickleFile"):
        watch(pyspark, f"RDD.{name}", path_at(1, lambda path: reads.wrote(local(path))))


def _patch_models(module: Any) -> None:
    watch(module, "JavaMLReader.load", path_at(1, read_paths))
    watch(module, "JavaMLWriter.save", path_at(1, lambda path: reads.wrote(local(path))))
    watch(module, "MLWriter.save", path_at(1, lambda path: reads.wrote(local(path))))


def install() -> None:
    after_import.register("pyspark", _patch_core)
    after_import.register("pyspark.sql", _patch_sql)
    after_import.register("pyspark.sql.streaming", _patch_streams)
    after_import.register("pyspark.ml.util", _patch_models)
    after_import.register("delta.tables", lambda module: after_each(module.DeltaTable, "toDF"))
