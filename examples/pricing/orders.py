"""Makes up a year of orders, and condenses them into the demand line that the model needs."""

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

ORDERS = 3_000_000


def generate(spark: SparkSession) -> DataFrame:
    """Five prices were tried, equally often. At a price p, an order has 10 - p / 5 units, give or take one."""
    price = 10 + 5 * (F.col("id") % 5)
    return spark.range(ORDERS).select(price.alias("price"), (10 - price / 5 + F.col("id") % 3 - 1).alias("units"))


def condense(spark: SparkSession) -> dict[str, float]:
    """The least-squares line through all orders, scaled up to the year."""
    fit = F.regr_intercept("units", "price"), F.regr_slope("units", "price"), F.count("*")
    [(intercept, slope, orders)] = generate(spark).agg(*fit).collect()
    return {"units_if_free": round(intercept * orders), "units_per_price": round(slope * orders)}
