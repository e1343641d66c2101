"""Four ways to hand rows to pandas on the executors."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as f

# pyspark's own types for it know only the form without type hints.
pandas_udf: Any = f.pandas_udf  # type: ignore[attr-defined, unused-ignore]


def series_udf(points: DataFrame) -> DataFrame:
    """A column from columns."""

    def times(left: pd.Series, right: pd.Series) -> pd.Series:
        return left.mul(right)

    return points.withColumn("product", pandas_udf(times, "long")("x", "y"))


def aggregate_udf(points: DataFrame) -> DataFrame:
    """One value from each group."""

    def average(column: pd.Series) -> float:
        return float(column.mean())

    return points.groupBy("x").agg(pandas_udf(average, "double")("y").alias("mean")).orderBy("x")


def apply_in_pandas(points: DataFrame) -> DataFrame:
    """A table from each group."""

    def accumulate(group: pd.DataFrame) -> pd.DataFrame:
        return group.sort_values("y").assign(running_sum=lambda rows: rows["y"].cumsum())

    return points.groupBy("x").applyInPandas(accumulate, "x long, y long, running_sum long").orderBy("x", "y")


def map_in_pandas(points: DataFrame, offset: float) -> DataFrame:
    """Batches from batches."""

    def shift(batches: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        return (rows.assign(total=rows["x"] + rows["y"] + offset) for rows in batches)

    return points.mapInPandas(shift, "x long, y long, total double")
