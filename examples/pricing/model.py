"""From a price to a year's profit."""

FIXED_COST = 100_000_000


def plan(market: dict[str, float], price: float, discount: float, demand: float, cost: float) -> dict[str, float]:
    paid = price * (1 - discount)
    units = demand * (market["units_if_free"] + market["units_per_price"] * paid)
    return {"profit": (paid - cost) * units - FIXED_COST, "units": units}
