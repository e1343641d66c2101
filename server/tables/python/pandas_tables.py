"""A file as pandas itself reads it, stored as exactly as a function's own DataFrame is."""

from typing import Any

import pandas as pd

from rookery_runner import exact_tables, table_file


def read(sources: list[str], target: str, kind: str, options: dict[str, Any]) -> None:
    reader = getattr(pd, f"read_{kind}")
    if kind == "excel":
        # The one engine that comes with Rookery, and it reads every kind of workbook.
        options = {**options, "engine": "calamine"}
    frames = [reader(source, **options) for source in sources]
    if not all(exact_tables.is_table(frame) for frame in frames):
        raise ValueError(f"with these options pandas.read_{kind} gives no single table")
    is_numbered = all(isinstance(frame.index, pd.RangeIndex) for frame in frames)
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=is_numbered)
    table_file.write(exact_tables.encode(frame, {}), target)
