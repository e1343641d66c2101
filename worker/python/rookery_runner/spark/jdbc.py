"""Reads and writes database tables in the cases where Spark's default handling would fail or alter a value."""

import contextlib
import re
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession, functions

from rookery_runner.spark.spark_frames import quoted

# Replacements for Spark's types, which hold only whole seconds in MySQL and MariaDB, and read as text from SQLite.
_TYPES = {"mysql": {"TIMESTAMP": "TIMESTAMP(6) NULL", "DATETIME": "DATETIME(6)"}, "sqlite": {"BIT(1)": "BOOLEAN"}}


def _has_time_options(options: dict[str, Any]) -> bool:
    return any(key == "customSchema" or key.startswith("date_") for key in options) or "date_" in options["url"]


def read(spark: SparkSession, options: dict[str, Any]) -> DataFrame:
    """SQLite has no date or time type. Users store ISO 8601 text, but its driver writes and expects milliseconds."""
    frame = spark.read.format("jdbc").options(**options).load()
    times = {name: kind for name, kind in frame.dtypes if kind in ("date", "timestamp")}
    if not times or _has_time_options(options) or not options["url"].startswith("jdbc:sqlite:"):
        return frame
    as_text = ", ".join(f"{quoted(name)} STRING" for name in times)
    frame = spark.read.format("jdbc").options(**options, customSchema=as_text).load()

    def parsed(cell: Column, kind: str) -> Column:
        from_driver = functions.timestamp_millis(cell.cast("long")).cast(kind)
        return functions.when(cell.rlike(r"^-?\d+$"), from_driver).otherwise(cell.cast(kind))

    return frame.withColumns({name: parsed(frame[quoted(name)], kind) for name, kind in times.items()})


def _create_table(frame: DataFrame, options: dict[str, Any], mode: str, types: dict[str, str]) -> bool:
    """Creates the table as Spark would, except for these types. Returns False if the existing table is kept."""
    jvm: Any = frame.sparkSession._jvm
    package, table = jvm.org.apache.spark.sql.execution.datasources.jdbc, options["dbtable"]
    texts = {key: str(value).lower() if isinstance(value, bool) else str(value) for key, value in options.items()}
    parsed = package.JdbcOptionsInWrite(jvm.PythonUtils.toScalaMap(texts))
    dialect = jvm.org.apache.spark.sql.jdbc.JdbcDialects.get(options["url"])
    columns = package.JdbcUtils.schemaString(dialect, frame._jdf.schema(), False, parsed.createTableColumnTypes())
    columns = re.sub(r"""(?<=[`"] )([A-Z]+(?:\(1\))?)(?= |$)""", lambda found: types.get(found[1], found[1]), columns)
    with contextlib.closing(dialect.createConnectionFactory(parsed).apply(-1)) as connection:
        statement = connection.createStatement()
        # Spark treats SQLite's "no such table" response as a failure.
        try:
            statement.executeQuery(f"SELECT 1 FROM {table} WHERE 1 = 0").close()
        except Exception:
            dialect.createTable(statement, table, columns, parsed)
            return True
        if mode != "overwrite" or texts.get("truncate") == "true":
            return False
        package.JdbcUtils.dropTable(connection, table, parsed)
        dialect.createTable(statement, table, columns, parsed)
    return True


def write(frame: DataFrame, options: dict[str, Any], mode: str) -> None:
    scheme = options["url"].split(":")[1]
    if scheme in _TYPES and _create_table(frame, options, mode, _TYPES[scheme]):
        mode = "append"
    if scheme == "sqlite" and not _has_time_options(options):
        times = [name for name, kind in frame.dtypes if kind in ("date", "timestamp")]
        frame = frame.withColumns({name: frame[quoted(name)].cast("string") for name in times})
    # Each partition is written in its own transaction, and a failure must not leave half of the rows.
    whole = frame if "numPartitions" in options else frame.coalesce(1)
    whole.write.format("jdbc").options(**options).save(mode=mode)
