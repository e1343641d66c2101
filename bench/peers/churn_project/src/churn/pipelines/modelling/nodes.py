import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

COLUMNS = ["age", "months", "calls", "log_spend", "late_share"]


def split(features: pd.DataFrame, test_share: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    training, test = train_test_split(features, test_size=test_share, random_state=7)
    return training, test


def train(training: pd.DataFrame, regularisation: float) -> Pipeline:
    model = make_pipeline(StandardScaler(), LogisticRegression(C=regularisation))
    return model.fit(training[COLUMNS], training["left"])


def score(model: Pipeline, test: pd.DataFrame) -> pd.DataFrame:
    return test[["customer", "plan", "spend", "left"]].assign(risk=model.predict_proba(test[COLUMNS])[:, 1])


def evaluate(scores: pd.DataFrame) -> dict[str, float]:
    return {"auc": roc_auc_score(scores["left"], scores["risk"]), "loss": log_loss(scores["left"], scores["risk"])}
