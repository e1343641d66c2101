from dataclasses import dataclass


@dataclass
class Model:
    total: float


def add_up(sales, rate):
    print("adding up")
    return (sales.groupby(["day", "shop"])["amount"].sum() * rate).reset_index()


def fit(totals):
    return Model(float(totals["amount"].sum()))


def predict(model):
    return model.total / 2
