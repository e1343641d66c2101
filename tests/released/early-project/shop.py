def scale(sales, rate):
    return {"scaled": sales.assign(amount=sales.amount * rate), "model": {"shops": set(sales.shop)}}


def add(scaled, model):
    return float(scaled.amount.sum()) + len(model["shops"])
