"""Reads files as pandas itself does."""

from typing import Any

import pandas as pd

from rookery_tables import exact_tables


def read(sources: list[str], kind: str, options: dict[str, Any]) -> Any:
    reader = getattr(pd, f"read_{kind}")
    if kind == "excel":
        # The only engine that ships with Rookery. It reads every kind of workbook.
        options = {**options, "engine": "calamine"}
    frames = [reader(source, **options) for source in sources]
    if not all(exact_tables.is_table(frame) for frame in frames):
        raise ValueError(f"with these options pandas.read_{kind} gives no single table")
    is_numbered = all(isinstance(frame.index, pd.RangeIndex) for frame in frames)
    return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=is_numbered)
