"""Tables as Spark DataFrames. They are passed as Parquet, whatever their node's format."""

import importlib
import os
import re
import sys
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession, functions
from pyspark.sql.types import StringType, StructField, StructType

from rookery_runner.data import spark_objects
from rookery_runner.spark import spark_session
from rookery_runner.task import failures
from rookery_runner.task.channel import Message
from rookery_tables.errors import UnfitError


def _is_a(value: object, module: str) -> bool:
    return module in sys.modules and isinstance(value, (sys.modules[module].DataFrame, sys.modules[module].Series))


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def unglobbed(path: str) -> str:
    return re.sub(r"[\\*?[\]{}]", r"\\\g<0>", path)


def _as_duration(count: Column, unit: str) -> Column:
    seconds = {"s": "1", "ms": "0.001"}.get(unit, "0.000001")
    steps = functions.call_function("div", count, functions.lit(1000)) if unit == "ns" else count
    return functions.expr(f"INTERVAL '0 0:0:{seconds}' DAY TO SECOND") * steps


def _label_levels(frame: Any) -> list[str] | None:
    """The column names for the index of a pandas-on-Spark frame. None if the index is just row numbers."""
    names = frame.index.names
    if len(names) == 1:
        return [str(names[0] or "index")] if names[0] is not None or frame.index.dtype.kind != "i" else None
    return [f"level_{n}" if name is None else str(name) for n, name in enumerate(names)]


def as_parameter(value: object, given: Message) -> object:
    """Spark has no literal for an object, so an object is bound as its JSON text. A list is bound as an array."""

    def has_object(each: object) -> bool:
        return isinstance(each, dict) or (isinstance(each, list) and any(map(has_object, each)))

    return given["json"] if has_object(value) else value


class SparkFrames:
    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self.offered: dict[str, object] = {"spark": spark}

    def read(self, given: Message) -> object:
        if given["type"] == "model":
            return spark_objects.load_model(given["path"], self.spark)
        if "asPandas" in given:
            return self._as_pandas(given)
        if "native" in given:
            native = given["native"]
            reader = self.spark.read.schema(native["schema"]) if "schema" in native else self.spark.read
            return reader.options(**native["options"]).format(native["format"]).load(unglobbed(native["path"]))
        return self._delta_table(given) if given["type"] == "delta" else self.read_table(given)

    def _as_pandas(self, given: Message) -> object:
        """Only a driver on the worker's own machine has the files."""
        if given["asPandas"] == "throughSpark":
            return self.read_table(given).toPandas()
        return importlib.import_module("rookery_runner.data.pandas_frames").PandasFrames().read(given)

    def read_table(self, given: Message) -> DataFrame:
        if not given["files"]:
            return self.spark.createDataFrame([], StructType())
        reader = self.spark.read.option("mergeSchema", len(given["files"]) > 1)
        files = [unglobbed(file) for file in given["files"]]
        frame = reader.parquet(*files)
        kinds = given.get("partitions", {})
        if "base" in given:
            # By default, Spark would read the partition 007 as the number 7.
            fields = [field for field in frame.schema.fields if field.name not in kinds]
            schema = StructType([*fields, *(StructField(name, StringType()) for name in kinds)])
            frame = self.spark.read.schema(schema).option("basePath", given["base"]).parquet(*files)
        # Spark recognizes a duration only in a file that carries Spark's own schema.
        units = {name: unit for name, unit in given["durations"].items() if (name, "bigint") in frame.dtypes}
        if frame.columns == given["columns"] and not kinds and not units:
            return frame
        columns = {name: frame[quoted(name)] for name in given["columns"]}
        columns.update({name: columns[name].cast(kind).alias(name) for name, kind in kinds.items()})
        columns.update({name: _as_duration(columns[name], unit).alias(name) for name, unit in units.items()})
        return frame.select(list(columns.values()))

    def _delta_table(self, given: Message) -> object:
        tables = importlib.import_module("delta.tables").DeltaTable
        if os.path.isabs(given["path"]) and not os.path.isdir(os.path.join(given["path"], "_delta_log")):
            raise failures.MisuseError(
                "bad_input", f"{given['node']} is to be changed, but there is no Delta table at its path."
            )
        table = tables.forPath(self.spark, given["path"])
        if "version" in given and table.history(1).first()["version"] != given["version"]:
            table.restoreToVersion(given["version"])
        return table

    def write(self, returned: Any, output: Message) -> None:
        if output["type"] == "model":
            if not isinstance(returned, importlib.import_module("pyspark.ml.util").MLWritable):
                raise UnfitError("a model must be a Spark ML model or pipeline that can be saved")
            returned.write().save(output["sparkPath"])
            return
        if output.get("schemaOnly"):
            returned = self.as_lazy(returned).limit(0)
        if _is_a(returned, "pandas") or type(returned).__module__.partition(".")[0] in ("numpy", "polars"):
            importlib.import_module("rookery_runner.data.pandas_frames").PandasFrames().write(returned, output)
            return
        if _is_a(returned, "pyspark.pandas"):
            frame = returned.to_frame() if returned.ndim == 1 else returned
            returned = frame.to_spark(index_col=_label_levels(frame))
        if not spark_objects.is_frame(returned):
            raise UnfitError("a table must be a Spark, pandas-on-Spark, pandas or Polars DataFrame")
        # Parquet has no type for a column of untyped NULLs.
        untyped = {name: returned[quoted(name)].cast("string") for name, kind in returned.dtypes if kind == "void"}
        (returned.withColumns(untyped) if untyped else returned).write.parquet(output["sparkPath"])

    def as_lazy(self, returned: Any) -> Any:
        if not spark_objects.is_frame(returned):
            raise UnfitError("a memory node must be a Spark DataFrame")
        return returned

    def query(self, call: Message, arguments: dict[str, Any]) -> object:
        for name, frame in arguments.items():
            given = call["inputs"][name]
            if given["type"] in ("table", "delta"):
                rows = self.spark.read.format("delta").load(given["path"]) if given["type"] == "delta" else frame
                rows.createOrReplaceTempView(quoted(name))
        result = None
        for statement in call["statements"]:
            try:
                bound = {name: as_parameter(arguments[name], call["inputs"][name]) for name in statement["parameters"]}
                result = self.spark.sql(statement["text"], bound)
            except PySparkException as error:
                raise failures.in_statement(error, call["label"], statement["line"]) from None
        return result


def open_frames(call: Message) -> SparkFrames:
    if call["session"].get("isOwn"):
        # In a function, stop() does nothing, wherever the function runs.
        SparkSession.stop = lambda self: None  # type: ignore[method-assign]
        return SparkFrames(SparkSession.builder.getOrCreate())
    return SparkFrames(spark_session.attach(call))
