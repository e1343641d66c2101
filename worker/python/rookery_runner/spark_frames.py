"""Tables as Spark DataFrames. They come and go as Parquet, whatever their node's format."""

import importlib
import os
import re
import sys
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from rookery_runner import failures, spark_session
from rookery_runner.channel import Message
from rookery_runner.values import UnfitError

_PARTITION_INFERENCE = "spark.sql.sources.partitionColumnTypeInference.enabled"


def _is_a(value: object, module: str) -> bool:
    return module in sys.modules and isinstance(value, sys.modules[module].DataFrame)


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def unglobbed(path: str) -> str:
    return re.sub(r"[\\*?[\]{}]", r"\\\g<0>", path)


class SparkFrames:
    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self.offered: dict[str, object] = {"spark": spark}

    def read(self, given: Message) -> object:
        if given["type"] == "model":
            return importlib.import_module("pyspark.ml.util").DefaultParamsReader.loadParamsInstance(
                given["path"], self.spark
            )
        return self._delta_table(given) if given["type"] == "delta" else self.read_table(given)

    def read_table(self, given: Message) -> DataFrame:
        if not given["files"]:
            return self.spark.createDataFrame([], StructType())
        reader = self.spark.read.option("mergeSchema", len(given["files"]) > 1)
        if "base" in given:
            reader = reader.option("basePath", given["base"])
            # Spark would take the partition 007 for the number 7.
            inferring = self.spark.conf.get(_PARTITION_INFERENCE) or "true"
            self.spark.conf.set(_PARTITION_INFERENCE, "false")
        frame = reader.parquet(*map(unglobbed, given["files"]))
        if "base" in given:
            self.spark.conf.set(_PARTITION_INFERENCE, inferring)
        kinds = given.get("partitions", {})
        if frame.columns == given["columns"] and not kinds:
            return frame
        columns = {name: frame[quoted(name)] for name in given["columns"]}
        return frame.select(
            [each.cast(kinds[name]).alias(name) if name in kinds else each for name, each in columns.items()]
        )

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
        if _is_a(returned, "pandas"):
            importlib.import_module("rookery_runner.pandas_frames").PandasFrames().write(returned, output)
            return
        if _is_a(returned, "pyspark.pandas"):
            named = [name for name in returned.index.names if name is not None]
            returned = returned.to_spark(index_col=named if len(named) == returned.index.nlevels else None)
        if not isinstance(returned, DataFrame):
            raise UnfitError("a table must be a Spark, pandas-on-Spark or pandas DataFrame")
        # Parquet has no type for a column of bare NULLs.
        untyped = {name: returned[quoted(name)].cast("string") for name, kind in returned.dtypes if kind == "void"}
        (returned.withColumns(untyped) if untyped else returned).write.parquet(output["sparkPath"])

    def as_lazy(self, returned: object) -> DataFrame:
        if not isinstance(returned, DataFrame):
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
                result = self.spark.sql(statement["text"], {name: arguments[name] for name in statement["parameters"]})
            except PySparkException as error:
                raise failures.in_statement(error, call["label"], statement["line"]) from None
        return result


def open_frames(call: Message) -> SparkFrames:
    if call["session"].get("isOwn"):
        # In a function it does nothing, wherever that runs.
        SparkSession.stop = lambda self: None  # type: ignore[method-assign]
        return SparkFrames(SparkSession.builder.getOrCreate())
    return SparkFrames(spark_session.attach(call))
