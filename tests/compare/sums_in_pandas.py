"""Makes seeded tables, and sums them with plain pandas."""

import decimal

import numpy as np
import pandas as pd


def make(seed):
    draw = np.random.default_rng(seed)
    size = int(draw.integers(20, 300))
    price = draw.normal(100, 400, size)
    price[draw.random(size) < 0.1] = np.nan
    return pd.DataFrame(
        {
            "region": draw.choice(np.array(["North", "O'Hare", "", None, f"only {seed}"], object), size),
            "month": draw.integers(seed % 3, 4 + seed % 3, size),
            "is open": draw.random(size) < 0.5,
            "units": draw.integers(-(2**62), 2**62, size),
            "cost": [decimal.Decimal(int(n)).scaleb(-2) for n in draw.integers(-(10**17), 10**17, size)],
            "price": price,
        }
    )


def sums(table):
    """Returns, for each measure, every group's keys and its sum as text, grouped by three columns."""
    groups = table.astype({"units": object}).groupby(["region", "month", "is open"], dropna=False)
    return {
        measure: [
            [None if pd.isna(region) else region, int(month), bool(is_open), str(total)]
            for (region, month, is_open), total in groups[measure].sum().items()
        ]
        for measure in ("units", "cost", "price")
    }
