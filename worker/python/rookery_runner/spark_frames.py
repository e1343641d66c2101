"""Tables as Spark DataFrames. They come and go as Parquet, whatever their node's format."""

import importlib
import re
import sys
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from rookery_runner import failures, spark_session
from rookery_runner.channel import Message
from rookery_runner.values import UnfitError


def _is_a(value: object, module: str) -> bool:
    return module in sys.modules and isinstance(value, sys.modules[module].DataFrame)


def unglobbed(path: str) -> str:
    return re.sub(r"[\\*?[\]{}]", r"\\\g<0>", path)


class SparkFrames:
    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark
        self.offered: dict[str, object] = {"spark": spark}

    def read(self, given: Message) -> object:
        if not given["files"]:
            return self.spark.createDataFrame([], StructType())
        return self.spark.read.parquet(*map(unglobbed, given["files"]))

    def write(self, returned: Any, output: Message) -> None:
        if _is_a(returned, "pandas"):
            importlib.import_module("rookery_runner.pandas_frames").PandasFrames().write(returned, output)
            return
        if _is_a(returned, "pyspark.pandas"):
            named = [name for name in returned.index.names if name is not None]
            returned = returned.to_spark(index_col=named if len(named) == returned.index.nlevels else None)
        if not isinstance(returned, DataFrame):
            raise UnfitError("a table must be a Spark, pandas-on-Spark or pandas DataFrame")
        # Parquet has no type for a column of bare NULLs.
        untyped = {name: returned[f"`{name}`"].cast("string") for name, kind in returned.dtypes if kind == "void"}
        (returned.withColumns(untyped) if untyped else returned).write.parquet(output["path"])

    def query(self, call: Message, arguments: dict[str, Any]) -> object:
        for name, frame in arguments.items():
            if isinstance(frame, DataFrame):
                frame.createOrReplaceTempView(f"`{name}`")
        result = None
        for statement in call["statements"]:
            try:
                result = self.spark.sql(statement["text"], {name: arguments[name] for name in statement["parameters"]})
            except PySparkException as error:
                raise failures.in_statement(error, call["label"], statement["line"]) from None
        return result


def open_frames(call: Message) -> SparkFrames:
    return SparkFrames(spark_session.attach(call))
