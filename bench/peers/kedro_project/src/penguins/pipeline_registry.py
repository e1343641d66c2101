import pandas as pd
from kedro.pipeline import Node, Pipeline
from pyspark.sql import DataFrame
from pyspark.sql import functions as f

GROUP = ["species", "island", "sex"]
MEASURES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]


def aggregate(measurements: DataFrame) -> pd.DataFrame:
    means = [f.avg(f.col(name).cast("double")).alias(name) for name in MEASURES]
    return measurements.dropna(subset=GROUP + MEASURES).groupBy(*GROUP).agg(*means).toPandas()


def pick(means: pd.DataFrame, species: str, island: str, sex: str) -> dict[str, float]:
    found = means[(means.species == species) & (means.island == island) & (means.sex == sex)]
    return {} if found.empty else {name: float(found[name].iloc[0]) for name in MEASURES}


def register_pipelines() -> dict[str, Pipeline]:
    chosen = [f"params:{name}" for name in GROUP]
    return {
        "__default__": Pipeline([Node(aggregate, "measurements", "means"), Node(pick, ["means", *chosen], "profile")])
    }
