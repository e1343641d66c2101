"""A DataFrame, Series or array, to and from a portable Arrow table and the layout that restores it exactly."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rookery_tables import cells
from rookery_tables.arrow_columns import ARROW_ERRORS
from rookery_tables.cells import UnknownTypeError
from rookery_tables.errors import OBJECT_ADVICE, UnfitError, with_article
from rookery_tables.exact_columns import Decoder, Encoder, Spec, values_of

_UNNAMED = "value"
_LARGEST_USUAL_ROW_NUMBER = 1000


@dataclasses.dataclass
class ExactTable:
    portable: Any
    """The Arrow table that every reader sees."""
    layout: Spec
    extras: list[Any]
    notes: list[str] = dataclasses.field(default_factory=list)
    """What the portable table lacks, compared with the returned object."""
    losses: list[str] = dataclasses.field(default_factory=list)
    """What even the layout cannot restore."""


def is_table(value: object) -> bool:
    is_array = type(value) is np.ndarray and value.ndim in (1, 2) and value.dtype.kind != "V"
    return is_array or isinstance(value, pd.DataFrame | pd.Series)


def label_text(label: object) -> str:
    return "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def data_levels(frame: Any) -> list[int]:
    """The index levels that are data, rather than leftover row numbers or a copy of a column."""

    def is_data(level: Any) -> bool:
        if level.name is None:
            return not pd.api.types.is_integer_dtype(level.dtype) or level.hasnans or bool((level < 0).any())
        twins = [n for n, label in enumerate(frame.columns) if label is level.name or str(label) == str(level.name)]
        return not any(level.equals(pd.Index(frame.iloc[:, n], tupleize_cols=False)) for n in twins)

    return [n for n in range(frame.index.nlevels) if is_data(frame.index.get_level_values(n))]


def distinct_names(wanted: list[str]) -> list[str]:
    """SQL names are case-insensitive, and cannot be empty."""
    cleaned = [name.replace("\0", " ").encode(errors="replace").decode() or "column" for name in wanted]
    reserved = {name.lower() for name in cleaned}
    names: dict[str, str] = {}
    for name in cleaned:
        found, n = name, 0
        while found.lower() in names or (n > 0 and found.lower() in reserved):
            n += 1
            found = f"{name}_{n}"
        names[found.lower()] = found
    return list(names.values())


def _as_frame(value: Any, encoder: Encoder) -> tuple[Any, Spec]:
    if isinstance(value, np.ndarray):
        columns = value.T if value.ndim == 2 else [value]
        # Without an explicit dtype, a Series would infer dates from objects.
        series = [pd.Series(each, dtype=object if value.dtype.kind in "OSU" else None) for each in columns]
        frame = pd.DataFrame(dict(enumerate(series)) if value.ndim == 2 else {_UNNAMED: series[0]})
        return frame, {"array": value.dtype.str, "ndim": value.ndim, "order": "F" if np.isfortran(value) else "C"}
    if type(value) not in (pd.DataFrame, pd.Series):
        encoder.losses.append(f"is a {type(value).__name__}, and later tasks get pandas' own type")
    described = {"attrs": encoder.label(dict(value.attrs)), "duplicates": value.flags.allows_duplicate_labels}
    if isinstance(value, pd.DataFrame):
        return value, described
    frame = value.to_frame(_UNNAMED if value.name is None else label_text(value.name))
    return frame, {**described, "series": encoder.label(value.name)}


def _may_be_labels(index: Any, rows_read: int) -> bool:
    """Years or ids look like row numbers left by a filter, but exceed the length of any table that the task read."""
    is_numbered = index.nlevels == 1 and index.name is None and pd.api.types.is_integer_dtype(index.dtype)
    return is_numbered and index.notna().any() and bool(index.min() >= max(rows_read, _LARGEST_USUAL_ROW_NUMBER))


def encode(value: Any, came_as: Mapping[str, Any], rows_read: int = 0) -> ExactTable:
    """`came_as` has the Arrow types of the columns that the task read, and `rows_read` its largest table's length."""
    encoder = Encoder()
    portable_notes: list[str] = []
    losses: list[str] = []

    def take_notes(subject: str) -> None:
        portable_notes.extend(f"{subject} {each}." for each in encoder.portable_notes)
        losses.extend(f"{subject} {each}." for each in encoder.losses)
        encoder.portable_notes.clear()
        encoder.losses.clear()

    frame, layout = _as_frame(value, encoder)
    index, width = frame.index, len(frame.columns)
    levels = data_levels(frame)
    unnamed = ["index"] if index.nlevels == 1 else [f"level_{n}" for n in range(index.nlevels)]
    wanted = [label_text(label) for label in frame.columns]
    wanted += [unnamed[n] if index.names[n] is None else label_text(index.names[n]) for n in levels]
    if not wanted:
        raise UnfitError("it has no columns")
    names = distinct_names(wanted)
    take_notes("The table")

    encoded = []
    for n, name in enumerate(names):
        try:
            if n < width:
                encoded.append(encoder.column(values_of(frame.iloc[:, n]), came_as.get(name)))
            else:
                encoded.append(encoder.labels(index.get_level_values(levels[n - width])))
        except UnknownTypeError as error:
            cause = f"its column {wanted[n]} holds {with_article(str(error))}, which cannot be stored in a table"
            raise UnfitError(f"{cause}. {OBJECT_ADVICE}") from None
        except ARROW_ERRORS as error:
            raise UnfitError(f"its column {wanted[n]} cannot be stored ({error}). {OBJECT_ADVICE}") from None
        if name != wanted[n]:
            encoder.portable_notes.append(f"is named {name} outside Python, where names must differ by more than case")
        take_notes(f'The column "{wanted[n]}"')

    own_column = (names[-1], encoded[-1][1]) if levels and index.nlevels == 1 else (None, None)
    layout["index"] = encoder.index(index, *own_column)
    layout["labels"] = encoder.index(frame.columns)
    layout["columns"] = [[name, spec] for name, (_, spec) in zip(names[:width], encoded, strict=False)]
    if _may_be_labels(index, rows_read):
        encoder.portable_notes.append(
            "has an unnamed integer index, which is not stored as a column. Name it to see it"
        )
    take_notes("The table")
    order = [*range(width, len(names)), *range(width)]
    table = pa.table([encoded[n][0] for n in order], [names[n] for n in order])
    return ExactTable(table, layout, encoder.extras, portable_notes, losses)


def decode(stored: ExactTable, retyped: Mapping[str, Any], order: list[str]) -> Any:
    """`retyped` has the columns whose type the node changes, and `order` the names of the columns that it keeps."""
    layout = stored.layout
    decoder = Decoder(stored.portable, stored.extras)
    place = {name: n for n, name in enumerate(order)}
    kept = sorted((place[name], n) for n, (name, _) in enumerate(layout["columns"]) if name in place)
    positions = [n for _, n in kept]
    chosen = [layout["columns"][n] for n in positions]
    columns = [values_of(retyped[name]) if name in retyped else decoder.column(spec, name) for name, spec in chosen]
    if "array" in layout:
        array = np.stack([np.asarray(each) for each in columns], axis=1) if layout["ndim"] == 2 else columns[0]
        return np.array(array, dtype=None if retyped else layout["array"], order=layout["order"])

    rows = pd.RangeIndex(stored.portable.num_rows)
    series = [pd.Series(each, rows, dtype=each.dtype, copy=False) for each in columns]
    found: Any
    if "series" in layout and series:
        found = series[0].copy()
        found.name = cells.decode(layout["series"])
    else:
        found = pd.DataFrame(dict(enumerate(series)), rows, copy=True)
        labels = decoder.index(layout["labels"])
        found.columns = labels if positions == list(range(len(labels))) else labels.take(positions)
    found.index = decoder.index(layout["index"])
    attrs = cells.decode(layout["attrs"])
    found.attrs = attrs if isinstance(attrs, dict) else {}
    found.flags.allows_duplicate_labels = layout["duplicates"]
    return found
