import logging

import numpy as np
import pandas as pd

logger = logging.getLogger(__name__)


def clean_customers(customers: pd.DataFrame) -> pd.DataFrame:
    kept = customers.drop_duplicates("customer")
    logger.info("Kept %d of %d customers", len(kept), len(customers))
    return kept.assign(plan=kept["plan"].str.strip().str.lower(), age=kept["age"].fillna(kept["age"].median()))


def clean_invoices(invoices: pd.DataFrame) -> pd.DataFrame:
    return invoices[invoices["amount"] > 0].assign(is_late=lambda each: each["days_to_pay"] > 30)


def summarise_invoices(invoices: pd.DataFrame) -> pd.DataFrame:
    by_customer = invoices.groupby("customer", as_index=False)
    return by_customer.agg(spend=("amount", "sum"), bills=("amount", "size"), late_share=("is_late", "mean"))


def build_features(customers: pd.DataFrame, spending: pd.DataFrame) -> pd.DataFrame:
    joined = customers.merge(spending, on="customer")
    return joined.assign(log_spend=np.log1p(joined["spend"]))
