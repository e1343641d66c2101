"""The sample job that a new driver runs while it is idle, because a freshly started JVM is slow.

It works as both a script and a function, and does what most tasks do.
"""

import importlib
import os
import sys

import pandas as pd
from pyspark.sql import SparkSession
from pyspark.sql import functions as f


def _queries(spark: SparkSession, folder: str) -> None:
    spark.conf.set("spark.sql.shuffle.partitions", "4")
    source = os.path.join(folder, "source.csv")
    with open(source, "w", encoding="utf-8") as file:
        file.write("key,name,x\n" + "".join(f"{n % 7},n{n % 3},{n / 3}\n" for n in range(500)))
    rows = spark.read.csv(source, header=True, inferSchema=True).dropna().filter(f.col("name") != "none")
    means = rows.groupBy("key", "name").agg(f.avg(f.col("x").cast("double")).alias("x"), f.count("*").alias("n"))
    means.coalesce(1).sortWithinPartitions("name").write.csv(os.path.join(folder, "csv"), header=True)
    means.write.parquet(os.path.join(folder, "parquet"))
    spark.read.parquet(os.path.join(folder, "parquet")).createOrReplaceTempView("means")
    spark.sql(
        "SELECT name, sum(x) AS x FROM means WHERE key > :least GROUP BY name ORDER BY name", {"least": 1}
    ).collect()


def _pandas_on_spark(folder: str) -> None:
    """pandas on Spark exercises other JVM code than plain queries: an index, long plans and Arrow."""
    rows = importlib.import_module("pyspark.pandas").read_csv(os.path.join(folder, "source.csv"))
    kept = rows[rows["name"].isin(["n0", "n1"]) & (rows["x"] > 1)].dropna()
    kept.groupby(["key", "name"]).mean().reset_index().to_pandas()
    kept.groupby("name").agg({"x": "sum", "key": "max"}).sort_index().to_pandas()


def as_function(spark: SparkSession) -> None:
    _queries(spark, os.environ["ROOKERY_REPORT_DIR"])
    # Starts the executors' Python workers, which later functions reuse.
    spark.range(8).mapInPandas(lambda batches: (pd.DataFrame(batch) for batch in batches), "id long").collect()


if __name__ == "__main__":
    session = SparkSession.builder.getOrCreate()
    _queries(session, sys.argv[1])
    if "pandas-on-spark" in sys.argv[2:]:
        _pandas_on_spark(sys.argv[1])
    session.stop()
