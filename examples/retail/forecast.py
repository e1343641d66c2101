"""Forecasts each category's daily sales with a trend, a yearly season and a level for each region."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

MONTHS_AHEAD = 6


def _features(rows: pd.DataFrame) -> pd.DataFrame:
    years = rows.month.dt.year + rows.month.dt.month / 12
    angle = 2 * np.pi * years
    return pd.get_dummies(rows.region).assign(trend=years, sine=np.sin(angle), cosine=np.cos(angle))


def predict(monthly: pd.DataFrame) -> pd.DataFrame:
    history = monthly.assign(month=pd.to_datetime(monthly.month))
    months = pd.date_range(history.month.max(), periods=MONTHS_AHEAD + 1, freq="MS")[1:]
    parts = []
    for _, sold in history.groupby("category"):
        model = LinearRegression().fit(_features(sold), sold.units / sold.month.dt.days_in_month)
        future = pd.DataFrame({"month": months}).merge(sold[["region", "category"]].drop_duplicates(), how="cross")
        units = model.predict(_features(future)) * future.month.dt.days_in_month
        parts.append(future.assign(month=future.month.dt.date, units=units.round().astype(int)))
    return pd.concat(parts).sort_values(["month", "region", "category"], ignore_index=True)
