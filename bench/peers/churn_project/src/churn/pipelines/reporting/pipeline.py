from kedro.pipeline import Node, Pipeline

from .nodes import draw_risk, find_drivers, plan_campaign, summarise_risk


def create_pipeline() -> Pipeline:
    return Pipeline(
        [
            Node(find_drivers, "features", "drivers", name="find_drivers"),
            Node(summarise_risk, "scores", "risk_by_plan", name="summarise_risk"),
            Node(draw_risk, "risk_by_plan", "risk_chart", name="draw_risk"),
            Node(plan_campaign, ["scores", "params:offer_cost"], "campaign", name="plan_campaign"),
        ]
    )
