"""Writes data/fleet.sqlite from a seed."""

import datetime
import random
import sqlite3
from pathlib import Path

SEED = 2021
EVENTS = 600
VEHICLES = {"007": 4, "012": 3, "104": 2, "250": 1}
KINDS = ["start", "stop", "hard brake", "refuel"]


def main() -> None:
    draw = random.Random(SEED)
    rows = [
        (
            draw.choices(list(VEHICLES), list(VEHICLES.values()))[0],
            str(datetime.date(2021, 7, 1) + datetime.timedelta(days=draw.randrange(270))),
            draw.choice(KINDS),
            round(draw.uniform(47, 49), 4),
            round(draw.uniform(8, 12), 4),
        )
        for _ in range(EVENTS)
    ]
    path = Path(__file__).parent / "data" / "fleet.sqlite"
    path.unlink(missing_ok=True)
    with sqlite3.connect(path) as database:
        database.execute("CREATE TABLE events (vehicle TEXT, day TEXT, kind TEXT, latitude DOUBLE, longitude DOUBLE)")
        database.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?)", sorted(rows, key=lambda row: row[1]))


if __name__ == "__main__":
    main()
