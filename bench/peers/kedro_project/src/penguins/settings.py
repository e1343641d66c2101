"""Spark is set up as in Rookery's example."""

from pyspark.sql import SparkSession

SparkSession.builder.config(
    map={"spark.sql.session.timeZone": "UTC", "spark.sql.shuffle.partitions": "2"}
).getOrCreate()
