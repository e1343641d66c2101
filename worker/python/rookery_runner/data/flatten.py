"""Flattens a DataFrame for a project without `version: 2`."""

from typing import Any

import pandas as pd

from rookery_runner.task import notes
from rookery_tables import arrow_columns
from rookery_tables.exact_columns import Encoder
from rookery_tables.exact_tables import data_levels, label_text


def flatten(frame: Any, node: str) -> Any:
    """Modifies the frame in place where possible. An unnamed index of labels stays, as it cannot become a column."""
    changes = []
    texts = pd.Index([label_text(label) for label in frame.columns], dtype=object)
    if list(texts) != list(frame.columns) or any(name is not None for name in frame.columns.names):
        changes.append("its column labels as text")

    index, levels = frame.index, data_levels(frame)
    frame.columns = texts
    moved = [n for n in levels if index.names[n] is not None and label_text(index.names[n]) not in texts]
    for place, n in enumerate(moved):
        frame.insert(place, label_text(index.names[n]), index.get_level_values(n), allow_duplicates=True)
    kept = [n for n in levels if n not in moved]
    numbered = pd.RangeIndex(len(frame))
    frame.index = index.droplevel([n for n in range(index.nlevels) if n not in kept]) if kept else numbered
    if moved:
        changes.append("its index as columns")
    elif len(kept) < index.nlevels and not index.equals(numbered):
        changes.append("its rows numbered afresh")

    categorical = [n for n, dtype in enumerate(frame.dtypes) if isinstance(dtype, pd.CategoricalDtype)]
    for n in categorical:
        frame.isetitem(n, arrow_columns.to_series(Encoder().column(frame.iloc[:, n].array)[0]).set_axis(frame.index))
    if categorical:
        changes.append("its categories as plain values")
    if changes:
        notes.add(f"It got {node} with {' and '.join(changes)}. With version: 2 it gets the table as it was returned.")
    return frame
