from kedro.pipeline import Node, Pipeline

from .nodes import build_features, clean_customers, clean_invoices, summarise_invoices


def create_pipeline() -> Pipeline:
    return Pipeline(
        [
            Node(clean_customers, "customers", "known_customers", name="clean_customers"),
            Node(clean_invoices, "invoices", "paid_invoices", name="clean_invoices"),
            Node(summarise_invoices, "paid_invoices", "spending", name="summarise_invoices"),
            Node(build_features, ["known_customers", "spending"], "features", name="build_features"),
        ]
    )
