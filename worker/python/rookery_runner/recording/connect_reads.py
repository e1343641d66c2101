"""Records what a Spark Connect server is asked to scan. That data is remote, so it cannot be fingerprinted."""

import re
import urllib.parse
from typing import Any

from pyspark.sql.connect.readwriter import DataFrameReader
from pyspark.sql.connect.session import SparkSession
from pyspark.sql.connect.streaming.readwriter import DataStreamReader

from rookery_runner.recording import reads
from rookery_runner.recording.spark_reads import after_each

_IN_CATALOG = re.compile(r"\b(?:HiveTableRelation \[|Relation |RelationV2\[.*?\] )([\w`]+(?:\.[\w`]+)+)")


def _read_path(uri: str) -> None:
    reads.emit("remote", urllib.parse.unquote(re.sub("^file:/+", "/", uri)) if uri.startswith("file:") else uri)


def _read_query(frame: Any) -> None:
    try:
        plan = frame._explain_string(extended=True).partition("== Analyzed")[2].partition("== Optimized")[0]
        tables = _IN_CATALOG.findall(plan)
        for name in tables:
            reads.emit("unseen", f"the table {name.replace('`', '')}")
        if "JDBCRelation" in plan:
            reads.emit("unseen", "a JDBC source")
        for uri in [] if tables else frame.inputFiles():
            _read_path(uri)
    except Exception:
        reads.emit("unseen", "a source that the server's plan does not name")


def _read_source(frame: Any) -> None:
    plan = frame._plan
    if not hasattr(plan, "_paths"):
        _read_query(frame)
        return
    paths = plan._paths or [value for key, value in (plan._options or {}).items() if key.lower() == "path"]
    for path in paths:
        _read_path(re.sub(r"\\(.)", r"\1", path))
    if not paths:
        reads.emit("unseen", f"a source of the type {plan._format}")


def install() -> None:
    after_each(DataFrameReader, "_df", _read_source)
    after_each(SparkSession, "sql", _read_query)
    after_each(DataStreamReader, "_df", lambda _: reads.emit("unseen", "a stream"))
