"""Writes the folder data from a seed."""

import datetime
import random
import shutil
from pathlib import Path

import pandas as pd
from deltalake import DeltaTable, write_deltalake

SEED = 2024
STATIONS = {"01": ("Harbour", 6.0), "02": ("Airfield", 4.0), "03": ("Summit", -3.0)}
DATA = Path(__file__).parent / "data"


def readings(draw: random.Random, first: datetime.date, days: int) -> pd.DataFrame:
    dates = [first + datetime.timedelta(days=n) for n in range(days)]
    rows = [
        (key, day, round(draw.gauss(usual + day.month, 3), 1)) for key, (_, usual) in STATIONS.items() for day in dates
    ]
    return pd.DataFrame(rows, columns=["station", "day", "celsius"])


def main() -> None:
    draw = random.Random(SEED)
    shutil.rmtree(DATA, ignore_errors=True)
    DATA.mkdir()
    for month, days in [(1, 31), (2, 29), (3, 31)]:
        readings(draw, datetime.date(2024, month, 1), days).to_csv(
            DATA / f"readings-2024-{month:02}.csv", sep="|", index=False
        )
    readings(draw, datetime.date(2024, 3, 29), 6).to_csv(DATA / "late.csv", index=False)
    write_deltalake(
        DATA / "stations", pd.DataFrame({"station": list(STATIONS), "name": [name for name, _ in STATIONS.values()]})
    )
    DeltaTable(DATA / "stations").update(new_values={"name": "Old Airfield"}, predicate="station = '02'")


if __name__ == "__main__":
    main()
