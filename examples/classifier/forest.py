"""A random forest that tells a penguin's species from its measurements."""

from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.classification import RandomForestClassifier
from pyspark.ml.feature import IndexToString, StringIndexer, VectorAssembler
from pyspark.sql import DataFrame
from pyspark.sql import functions as f

MEASURES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]
SEED = 7


def prepare(measurements: DataFrame) -> DataFrame:
    """Each reader builds this anew, so what is held out must follow from the rows, and not from chance."""
    return measurements.dropna(subset=MEASURES).select("species", *MEASURES, (f.col("year") == 2009).alias("held_out"))


def train(labelled: DataFrame, trees: int, depth: int) -> PipelineModel:
    known = labelled.where(~f.col("held_out"))
    species = StringIndexer(inputCol="species", outputCol="label", stringOrderType="alphabetAsc").fit(known)
    features = VectorAssembler(inputCols=MEASURES, outputCol="features")
    forest = RandomForestClassifier(numTrees=trees, maxDepth=depth, seed=SEED)
    names = IndexToString(inputCol="prediction", outputCol="predicted", labels=species.labels)
    return Pipeline(stages=[species, features, forest, names]).fit(known)


def evaluate(labelled: DataFrame, forest: PipelineModel) -> dict[str, object]:
    predictions = forest.transform(labelled.where("held_out")).select("species", "predicted", *MEASURES)
    accuracy = predictions.where("species = predicted").count() / predictions.count()
    return {"accuracy": accuracy, "predictions": predictions}
