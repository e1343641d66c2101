from kedro.pipeline import Pipeline

from churn.pipelines import modelling, preparation, reporting


def register_pipelines() -> dict[str, Pipeline]:
    return {"__default__": preparation.create_pipeline() + modelling.create_pipeline() + reporting.create_pipeline()}
