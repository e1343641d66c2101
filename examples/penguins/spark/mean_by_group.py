"""Averages the penguins' measurements by species, island and sex. An ordinary script for spark-submit."""

import argparse

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

GROUP = ["species", "island", "sex"]
MEASURES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]


def mean_by_group(penguins: DataFrame) -> DataFrame:
    """Penguins whose sex or any measurement was not recorded are left out."""
    complete = penguins.dropna(subset=GROUP + MEASURES)
    means = [f.avg(f.col(name).cast("double")).alias(name) for name in MEASURES]
    return complete.groupBy(*GROUP).agg(*means)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--input-csv-path", required=True)
    options.add_argument("--output-csv-path", required=True)
    paths = options.parse_args()

    spark = SparkSession.builder.appName("penguin means").getOrCreate()
    penguins = spark.read.csv(paths.input_csv_path, header=True, nullValue="NA")
    means = mean_by_group(penguins).coalesce(1).sortWithinPartitions(*GROUP)
    means.write.csv(paths.output_csv_path, header=True)
    spark.stop()


if __name__ == "__main__":
    main()
