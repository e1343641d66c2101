"""Forty trivial nodes in Kedro, in memory and in this process, as often as the argument says."""

import json
import logging
import sys
import time

from kedro.io import DataCatalog, MemoryDataset
from kedro.pipeline import Node, Pipeline
from kedro.runner import SequentialRunner

CHAIN = 40


def add_one(n: int) -> int:
    return n + 1


def run(pipeline: Pipeline, start: int) -> dict[str, float]:
    catalog = DataCatalog({"n0": MemoryDataset(start)})
    began = time.perf_counter()
    answer = SequentialRunner().run(pipeline, catalog)[f"n{CHAIN}"].load()
    return {"ms": (time.perf_counter() - began) * 1000, "answer": answer}


if __name__ == "__main__":
    logging.getLogger("kedro").setLevel(logging.WARNING)
    steps = Pipeline([Node(add_one, f"n{step}", f"n{step + 1}", name=f"t{step}") for step in range(CHAIN)])
    print(json.dumps({"chain": [run(steps, start * 1000) for start in range(int(sys.argv[1]))]}))
