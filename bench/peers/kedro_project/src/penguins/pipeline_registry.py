from kedro.pipeline import Node, Pipeline
from pyspark.sql import DataFrame
from pyspark.sql import functions as f

GROUP = ["species", "island", "sex"]
MEASURES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]


def aggregate(measurements: DataFrame) -> DataFrame:
    means = [f.avg(f.col(name).cast("double")).alias(name) for name in MEASURES]
    return measurements.dropna(subset=GROUP + MEASURES).groupBy(*GROUP).agg(*means).coalesce(1)


def pick(means: DataFrame, species: str, island: str, sex: str) -> dict[str, float]:
    row = means.where((means.species == species) & (means.island == island) & (means.sex == sex)).first()
    return {name: float(row[name]) for name in MEASURES} if row else {}


def register_pipelines() -> dict[str, Pipeline]:
    chosen = [f"params:{name}" for name in GROUP]
    return {
        "__default__": Pipeline([Node(aggregate, "measurements", "means"), Node(pick, ["means", *chosen], "profile")])
    }
