import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from scipy import stats


def find_drivers(features: pd.DataFrame) -> pd.DataFrame:
    left, stayed = features[features["left"] == 1], features[features["left"] == 0]
    tests = {name: stats.ttest_ind(left[name], stayed[name]) for name in ["age", "months", "calls", "late_share"]}
    return pd.DataFrame([{"column": name, "t": each.statistic, "p": each.pvalue} for name, each in tests.items()])


def summarise_risk(scores: pd.DataFrame) -> pd.DataFrame:
    return scores.groupby("plan", as_index=False).agg(risk=("risk", "mean"), error=("risk", stats.sem))


def draw_risk(risk_by_plan: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(figsize=(5, 3))
    sns.barplot(risk_by_plan, x="plan", y="risk", ax=axes)
    return figure


def plan_campaign(scores: pd.DataFrame, offer_cost: float) -> dict[str, float]:
    gain = scores["risk"] * scores["spend"] * 0.3 - offer_cost
    return {"offers": int((gain > 0).sum()), "saving": float(gain[gain > 0].sum())}
