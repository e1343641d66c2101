from kedro.pipeline import Node, Pipeline

from .nodes import evaluate, score, split, train


def create_pipeline() -> Pipeline:
    return Pipeline(
        [
            Node(split, ["features", "params:test_share"], ["training", "test"], name="split"),
            Node(train, ["training", "params:regularisation"], "model", name="train"),
            Node(score, ["model", "test"], "scores", name="score"),
            Node(evaluate, "scores", "metrics", name="evaluate"),
        ]
    )
