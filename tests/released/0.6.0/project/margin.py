def sell(rows, price):
    return rows * price


def earn(revenue, rows, costs):
    return revenue - rows * costs["unit"] - costs["fixed"]
