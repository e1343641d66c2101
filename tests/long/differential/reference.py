"""Computes a generated pipeline from scratch with plain pandas, and nothing of Rookery's.

It reads a request on each line and prints an answer for each. A node that a failed check blocks is null.
"""

import glob
import io
import json
import os
import runpy
import sys
import time

import pandas as pd

# The pandas equivalents of the generated DuckDB queries.
QUERIES = {
    "shift": lambda k, t, x: t.assign(amount=t.amount + x * k),
    "weigh": lambda k, t, shops: t.merge(shops).assign(amount=lambda rows: rows.amount * rows.weight + k),
    "total": lambda k, t: float(t.amount.sum()) * k,
}
COLUMNS = ["day", "shop", "amount"]


def fails(check, table):
    if "max" in check:
        return (table["weight" if check["node"] == "shops" else "amount"] > check["max"]).any()
    return len(table) < check["minRows"] if "minRows" in check else time.time() > check["untilS"]


def shown(value):
    if not isinstance(value, pd.DataFrame):
        return value if value is None or isinstance(value, int | float | dict) else repr(value)
    return sorted(value[COLUMNS].values.tolist()) if "day" in value else value.values.tolist()


def compute(folder, tasks, checks, inputs):
    days = glob.glob(os.path.join(glob.escape(folder), "sales", "*", "*.csv"))
    nodes = {
        **inputs,
        "sales": pd.concat(pd.read_csv(path).assign(day=int(path.split("day=")[1].split("/")[0])) for path in days),
        "shops": pd.read_csv(io.StringIO(inputs["shops"]) if "shops" in inputs else os.path.join(folder, "shops.csv")),
    }

    if "north" in inputs:
        nodes["shops"].loc[nodes["shops"].shop == "north", "weight"] *= inputs["north"]

    def is_blocked(name):
        own = [check for check in checks if check["node"] == name and not check.get("warns")]
        return nodes[name] is None or any(fails(check, nodes[name]) for check in own)

    for task in tasks:
        given = {parameter: nodes[name] for parameter, name in task["inputs"].items()}
        if any(map(is_blocked, task["inputs"].values())):
            result = None
        elif task["template"] in QUERIES:
            result = QUERIES[task["template"]](task["k"], **given)
        else:
            result = runpy.run_path(os.path.join(folder, f"{task['name']}.py"))["pure"](**given)
        nodes[task["output"]] = result[COLUMNS] if isinstance(result, pd.DataFrame) else result
        if is_blocked(task["output"]):
            nodes[task["output"]] = None
    return {name: shown(value) for name, value in nodes.items()}


for line in sys.stdin:
    request = json.loads(line)
    sys.path.insert(0, request["folder"])
    sys.modules.pop("shared", None)
    print(json.dumps(compute(**request)), flush=True)
    del sys.path[0]
