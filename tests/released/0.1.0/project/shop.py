def group(sales, rate):
    print("grouping")
    scaled = sales.assign(amount=sales.amount * rate)
    return {"by_shop": scaled.groupby("shop").agg({"amount": ["min", "max"]}), "parted": scaled}


def look(by_shop, rate):
    return {"columns": list(by_shop.columns), "rows": list(by_shop.index), "rate": repr(rate)}
