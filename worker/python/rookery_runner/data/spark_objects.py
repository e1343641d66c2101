"""Spark DataFrames and models inside an `object` node. They are saved next to its pickle."""

import importlib
import os
import sys
from typing import Any

from rookery_runner.task.failures import MisuseError
from rookery_tables.errors import UnfitError


def is_frame(value: object) -> bool:
    """In Spark 3.5, Spark Connect's DataFrame is not a subclass of the classic one."""
    modules = [sys.modules[name] for name in ("pyspark.sql", "pyspark.sql.connect.dataframe") if name in sys.modules]
    return any(isinstance(value, module.DataFrame) for module in modules)


def _kind(value: object) -> str | None:
    if is_frame(value):
        return "frame"
    if "pyspark.pandas" in sys.modules and isinstance(value, sys.modules["pyspark.pandas"].DataFrame):
        return "pandas-on-spark"
    is_model = "pyspark.ml.util" in sys.modules and isinstance(value, sys.modules["pyspark.ml.util"].MLWritable)
    return "model" if is_model else None


def load_model(path: str, spark: Any) -> object:
    """Spark 3.5 reads through the context, which a Spark Connect session does not have."""
    through = spark.sparkContext if sys.modules["pyspark"].__version__.startswith("3.") else spark
    return importlib.import_module("pyspark.ml.util").DefaultParamsReader.loadParamsInstance(path, through)


def load(kind: str, name: str, levels: list[Any], folder: str = "") -> object:
    """The pickle calls this to load a saved DataFrame or model. The unpickler supplies `folder`."""
    spark = "pyspark.sql" in sys.modules and sys.modules["pyspark.sql"].SparkSession.getActiveSession()
    if not spark:
        raise MisuseError("bad_input", f"An input holds a Spark {kind}, so its reader must be a pyspark task.")
    path = os.path.join(folder, name)
    if kind == "model":
        return load_model(path, spark)
    frame = spark.read.parquet(importlib.import_module("rookery_runner.spark.spark_frames").unglobbed(path))
    if kind == "frame":
        return frame
    indexed = frame.pandas_api(index_col=frame.columns[: len(levels)])
    indexed.index.names = levels
    return indexed


class Saver:
    """Saves each Spark object once, even if pickling is tried twice. `folder` is None on a cluster."""

    def __init__(self, folder: str | None, whole: object, rows_name: str) -> None:
        self._folder, self._whole, self._rows_name = folder, whole, rows_name
        self._saved: dict[int, tuple[object, Any]] = {}

    def reduce(self, value: Any) -> Any:
        """Returns the result for a pickler's `reducer_override`."""
        kind = _kind(value)
        if kind is None:
            return NotImplemented
        if self._folder is None:
            raise UnfitError(f"on a cluster an object cannot hold a Spark {kind}. Give the node type: table or model")
        if id(value) not in self._saved:
            name = self._rows_name if value is self._whole and kind != "model" else f"spark-{len(self._saved)}"
            levels = list(value.index.names) if kind == "pandas-on-spark" else []
            columns = [f"index_{n}" if level is None else str(level) for n, level in enumerate(levels)]
            path = os.path.join(self._folder, name)
            if kind == "model":
                value.write().save(path)
            else:
                (value.to_spark(index_col=columns) if levels else value).write.parquet(path)
            self._saved[id(value)] = (value, (load, (kind, name, levels)))
        return self._saved[id(value)][1]
