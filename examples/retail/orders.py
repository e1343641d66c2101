"""Makes up the order lines that a real project would read from its lake. A later date adds lines, and changes none."""

import datetime
import math

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

FIRST_DAY = datetime.date(2025, 1, 1)
LINES_PER_DAY = 1400
REGIONS = ["North", "South", "East", "West"]
# Each has its yearly growth, the size of its season, and the day of the year on which that peaks.
CATEGORIES = {
    "Bakery": (0.04, 0.10, 350),
    "Dairy": (0.02, 0.05, 60),
    "Drinks": (0.10, 0.30, 200),
    "Frozen": (0.06, 0.20, 190),
    "Produce": (-0.03, 0.15, 240),
}


def _draw(salt: str, of: Column) -> Column:
    """A number between 0 and 1 that looks random, and is the same in every run."""
    return F.pmod(F.xxhash64(of, F.lit(salt)), F.lit(10_000)) / 10_000


def generate(spark: SparkSession, actuals_until: datetime.date) -> DataFrame:
    line, age = F.col("id"), F.floor(F.col("id") / LINES_PER_DAY).cast("int")
    day = F.date_add(F.lit(FIRST_DAY), age)

    def pick(salt: str, values: list[str] | list[float]) -> Column:
        return F.array(*map(F.lit, values))[F.floor(_draw(salt, line) * len(values)).cast("int")]

    growth, swing, peak = (pick("category", list(map(float, each))) for each in zip(*CATEGORIES.values(), strict=True))
    category = pick("category", list(CATEGORIES))
    season = 1 + swing * F.cos(2 * math.pi * (F.dayofyear(day) - peak) / 365)
    # No forecast can know this part, which differs for each category and month.
    surprise = 0.94 + 0.12 * _draw("surprise", F.concat(category, F.trunc(day, "month").cast("string")))
    usual = 4 * (1 + growth * age / 365) * season * surprise
    return spark.range(((actuals_until - FIRST_DAY).days + 1) * LINES_PER_DAY, numPartitions=2).select(
        day.alias("day"),
        pick("region", REGIONS).alias("region"),
        category.alias("category"),
        F.ceil(2 * usual * _draw("units", line)).alias("units"),
    )
