"""The model at each whole price, for a chart. No study needs it, so no trial runs it."""

import pandas as pd
from model import plan


def draw(market: dict[str, float], discount: float, demand: float, cost: float) -> pd.DataFrame:
    return pd.DataFrame({"price": price, **plan(market, price, discount, demand, cost)} for price in range(10, 41))
