"""A plain loop over the functions and the query of bench/table-trials.ts. It prints its time and its mean margin."""

import importlib
import json
import os
import pathlib
import sys
import time

import duckdb
import pandas as pd

sys.path.insert(0, os.getcwd())
steps, query = importlib.import_module("steps"), pathlib.Path("margin.sql").read_text(encoding="utf-8")
lines = pd.read_csv("lines.csv", parse_dates=["month"])
points, totals = json.load(sys.stdin), []
began = time.perf_counter()
for point in points:
    earned = steps.earn(steps.sell(lines, **point), 0.5)
    totals.append(duckdb.sql(query).df().groupby("month").margin.sum().sum())
print(json.dumps({"ms": (time.perf_counter() - began) * 1000, "mean": sum(totals) / len(totals)}))
