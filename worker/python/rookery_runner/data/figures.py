"""A `figure` node is one file: a PNG for matplotlib and seaborn, and JSON for Plotly."""

import importlib
from typing import Any

from rookery_runner.task import notes
from rookery_tables.errors import UnfitError

_DOTS_PER_INCH = 144


def write(value: Any, path: str) -> None:
    if hasattr(value, "to_plotly_json") and hasattr(value, "layout"):
        with open(path, "w", encoding="utf-8") as file:
            file.write(value.to_json())
        return
    # pyplot.subplots and DataFrame.hist return an array with the axes of one figure.
    if type(value).__name__ == "ndarray" and value.size > 0:
        value = value.flat[0]
    if type(value).__module__.startswith("seaborn.") and hasattr(value, "save"):
        save = value.save
    else:
        save = getattr(value if hasattr(value, "savefig") else getattr(value, "figure", None), "savefig", None)
    if save is None:
        raise UnfitError("a figure must be a matplotlib Figure or Axes, a seaborn plot or a Plotly Figure")
    with open(path, "wb") as picture:
        save(picture, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight")


def read(path: str, node: str) -> object:
    with open(path, "rb") as file:
        if file.read(1) == b"{":
            return importlib.import_module("plotly.io").read_json(path)
    notes.add(f"It got {node} as the path of its PNG. To get the Figure itself, give the node type: object.")
    return path
