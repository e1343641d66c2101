"""Spark jobs that Rookery runs around a task: reading a database into the store, or writing a table out of it."""

import contextlib
import re
import sys
from collections.abc import Iterator
from typing import Any

from pyspark.sql import SparkSession

from rookery_runner.data import values
from rookery_runner.spark import jdbc
from rookery_runner.spark.spark_frames import SparkFrames, as_parameter, quoted
from rookery_runner.task import failures
from rookery_runner.task.channel import Message

_OURS = ("mode", "partitionBy")


@contextlib.contextmanager
def _error_context(what: str) -> Iterator[None]:
    """Spark wraps a JDBC driver's error in its own advice, so report the innermost SQL exception."""
    try:
        yield
    except Exception as error:
        text = f"{error}\n{getattr(error, '_stackTrace', '') or ''}"
        print(text, file=sys.stderr)
        causes = re.findall(r"^(?:Caused by|): [\w.$]*SQL\w*Exception: (.+)", text, re.MULTILINE)
        cause = causes[-1] if causes else str(failures.describe(error)["message"]).split("\n")[0]
        raise failures.MisuseError("task_failed", f"{what}: {cause}") from None


def _options(spec: Message, *others: str) -> dict[str, Any]:
    return {key: value for key, value in spec["options"].items() if key not in (*_OURS, *others)}


def read_database(spark: SparkSession, spec: Message) -> None:
    frames = SparkFrames(spark)
    options = spec["options"]
    with _error_context(f"{spec['node']} could not be read"):
        if spec["format"] == "jdbc":
            frame = jdbc.read(spark, _options(spec))
        elif "query" in options:
            bound = {name: as_parameter(values.read(given, frames), given) for name, given in spec["values"].items()}
            frame = spark.sql(options["query"], bound)
        else:
            # Another driver may have written to the table since this one listed its files.
            spark.catalog.refreshTable(options["dbtable"])
            frame = spark.table(options["dbtable"])
        frames.write(frame, {"name": spec["node"], "type": "table", "path": spec["path"], "sparkPath": spec["path"]})


def write_table(spark: SparkSession, spec: Message) -> None:
    options = spec["options"]
    frame = SparkFrames(spark).read_table(spec)
    mode = options.get("mode", "overwrite")
    with _error_context(f"{spec['node']} could not be written"):
        if not frame.columns:
            raise ValueError("it has no columns")
        if spec["format"] == "jdbc":
            jdbc.write(frame, _options(spec), mode)
            return
        writer = frame.write.mode(mode).partitionBy(*options.get("partitionBy", []))
        if spec["format"] == "delta":
            writer.format("delta").options(**_options(spec)).save(spec["target"])
            return
        database, _, _ = options["dbtable"].rpartition(".")
        if database:
            spark.sql(
                "CREATE DATABASE IF NOT EXISTS " + ".".join(quoted(part.strip("`")) for part in database.split("."))
            )
        writer.options(**_options(spec, "dbtable", "format")).saveAsTable(options["dbtable"], options.get("format"))
