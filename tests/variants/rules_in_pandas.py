"""The reference for rules-against-pandas.test.ts: seeded tables and rules, and their results in plain pandas."""

import datetime
import decimal
import random

import numpy as np
import pandas as pd

REGIONS = ["North", "South", "O'Hare; --", None]
DAYS = [datetime.date(2027, month, 1) for month in range(1, 7)]


def make(seed, shape):
    draw = random.Random(seed)
    count = 60
    frame = pd.DataFrame(
        {
            "shop": draw.sample(range(1000), count),
            "region": [draw.choice(REGIONS) for _ in range(count)],
            "month": [draw.choice(DAYS) for _ in range(count)],
            "price": [draw.choice([np.nan, draw.uniform(1, 100)] + [draw.uniform(1, 100)] * 5) for _ in range(count)],
            "units": [draw.randrange(50) for _ in range(count)],
        }
    )
    if shape == "plain":
        return frame
    frame["region"] = pd.Categorical(frame["region"], ["South", "West", "O'Hare; --", "North"], ordered=True)
    frame["seen"] = pd.Timestamp("2027-01-01 00:00:00.000000123", tz="Europe/Oslo") + pd.to_timedelta(range(count), "h")
    frame["cost"] = [decimal.Decimal(n) / 100 for n in range(1, count + 1)]
    frame["small"] = np.arange(count, dtype="uint8")
    return frame.set_index("shop") if shape == "indexed" else frame.iloc[::-1]


def draw_rules(seed):
    draw = random.Random(seed)

    def where():
        low = draw.randrange(40)
        conditions = {
            "region": draw.choice([draw.choice(REGIONS), draw.sample(REGIONS, 2)]),
            "month": {draw.choice(["min", "max"]): draw.choice(DAYS).isoformat()},
            "units": draw.choice([{"min": low + 0.5, "max": low + 20}, draw.sample(range(50), 9)]),
            "price": {"min": draw.uniform(1, 100)},
            "shop": {"max": draw.randrange(1000)},
        }
        return {name: conditions[name] for name in draw.sample(sorted(conditions), draw.randrange(3))}

    def rule(n):
        number = draw.choice([2, -3, 1.05, 0.5])
        return draw.choice(
            [
                {
                    "where": where(),
                    "column": draw.choice(["price", "units"]),
                    draw.choice(["multiply", "add", "set"]): number,
                },
                {"where": where(), "column": draw.choice(["price", "units"]), draw.choice(["multiply", "add"]): number},
                {"where": where(), "column": "region", "set": draw.choice(["North", "=East"])},
                {"where": {"units": draw.sample(range(50), 4), **where()}, "drop": True},
                {"append": [{"shop": 1000 + n, "region": "North", "month": "2027-09-01", "price": 9.5, "units": 1}]},
            ]
        )

    return [{"name": f"r{n}", **rule(n)} for n in range(draw.choice([1, 3, 15]))]


def matches(frame, where):
    flat = frame.reset_index() if frame.index.name else frame
    found = np.ones(len(frame), bool)
    for name, given in where.items():
        column = flat[name].astype(object)
        as_cell = datetime.date.fromisoformat if name == "month" else lambda value: value
        if isinstance(given, dict):
            low, high = (as_cell(given[end]) if end in given else None for end in ("min", "max"))
            found &= [pd.notna(c) and (low is None or c >= low) and (high is None or c <= high) for c in column]
        else:
            values = given if isinstance(given, list) else [given]
            found &= [None in values if pd.isna(cell) else cell in values for cell in column]
    return found


def with_category(frame, value):
    if isinstance(frame["region"].dtype, pd.CategoricalDtype) and value not in frame["region"].cat.categories:
        frame["region"] = frame["region"].cat.add_categories([value])


def appended(frame, cells, label):
    cells = {**cells, "month": datetime.date.fromisoformat(cells["month"])}
    index = pd.Index([cells.pop("shop")], name="shop") if frame.index.name else pd.Index([label])
    if "small" in frame:
        frame = frame.astype({"small": "UInt8"})
    row = pd.DataFrame({name: pd.Series([cells.get(name)], index, frame[name].dtype) for name in frame})
    return pd.concat([frame, row]).astype(frame.dtypes)


def apply(frame, rules):
    frame, next_label = frame.copy(), len(frame)
    labels = []
    for rule in rules:
        found, column = matches(frame, rule.get("where", {})), rule.get("column")
        if "append" in rule:
            labels.append(next_label + len(labels))
            frame = appended(frame, rule["append"][0], labels[-1])
        elif "drop" in rule:
            frame = frame[~found].copy()
        elif column == "region":
            if found.any():
                with_category(frame, rule["set"])
            frame.loc[found, column] = rule["set"] if found.any() else frame.loc[found, column]
        else:
            number = rule.get("multiply", rule.get("add", rule.get("set")))
            cells = frame[column].astype(float) if isinstance(number, float) else frame[column]
            frame[column] = cells.mask(
                found, cells * number if "multiply" in rule else cells + number if "add" in rule else number
            )
    return frame


def judge(table, seed, shape):
    expected = apply(make(seed, shape), draw_rules(seed))
    is_exact = shape != "plain"
    if shape != "indexed":
        # Appended rows are numbered once all rules have been applied.
        numbered = [label if label < 60 else -1 for label in expected.index]
        assert shape == "plain" or [label if label < 60 else -1 for label in table.index] == numbered
        table, expected = table.reset_index(drop=True), expected.reset_index(drop=True)
    if is_exact:
        assert list(table["region"].cat.categories[:4]) == ["South", "West", "O'Hare; --", "North"]
        assert table["region"].cat.ordered
        table, expected = (each.astype({"region": object}) for each in (table, expected))
        # A later rule may have dropped the appended row whose empty cell needed a nullable type.
        if not table["small"].hasnans:
            expected = expected.astype({"small": "uint8"})
    table, expected = (each.assign(region=each["region"].astype(object).fillna("none")) for each in (table, expected))
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
    return len(table)
