"""Converts a pandas column or index to and from a portable Arrow column plus a spec that restores it exactly.

A spec is JSON. Data that the portable column lacks, such as nanoseconds or the order of categories, is in `extras`, a
list of Arrow arrays. A spec with "at" is decoded from the extra at that position, and any other from the column.
"""

import datetime
import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rookery_tables import arrow_columns, cells
from rookery_tables.arrow_columns import ARROW_ERRORS
from rookery_tables.cells import UnknownTypeError

Spec = dict[str, Any]

# An object column of one of these types survives a round trip through Arrow.
_PLAIN_OBJECTS = {str: pa.string(), bool: pa.bool_(), int: pa.int64(), bytes: pa.binary(), datetime.date: pa.date32()}
_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


def values_of(column: Any) -> Any:
    """A NumPy array for NumPy's plain types, otherwise a pandas array."""
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind not in "Mm"
    return column.to_numpy() if is_plain else column.array


def _as_numpy(array: Any) -> Any:
    """Before PyArrow 13, `to_numpy` of a chunked array takes no options."""
    return array.to_numpy() if isinstance(array, pa.ChunkedArray) else array.to_numpy(zero_copy_only=False)


def _text_or_dates(values: Any, came_as: Any) -> Any:
    """A fast path for the most common object columns, strings and dates. None for any other column."""
    kinds = set(map(type, values)) - {type(None)}
    kind = _PLAIN_OBJECTS[kinds.pop()] if kinds in ({str}, {datetime.date}) else None
    if kind is None or (came_as is not None and came_as != kind):
        return None
    try:
        return pa.array(values, kind)
    except ARROW_ERRORS:
        return None


class Encoder:
    def __init__(self) -> None:
        self.extras: list[Any] = []
        # Each entry completes a sentence about the column: what is lost outside Python, and what is lost for all
        # readers.
        self.portable_notes: list[str] = []
        self.losses: list[str] = []

    def _extra(self, array: Any) -> int:
        self.extras.append(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)
        return len(self.extras) - 1

    def _as_extra(self, encoded: tuple[Any, Spec]) -> Spec:
        """For values that are not a column of the table, and so are stored in `extras`."""
        column, spec = encoded
        return spec if "at" in spec else {**spec, "at": self._extra(column)}

    def column(self, values: Any, came_as: Any = None) -> tuple[Any, Spec]:
        """Raises UnknownTypeError for values that Arrow cannot hold either."""
        dtype = values.dtype
        if isinstance(dtype, pd.ArrowDtype):
            return self._arrow(values)
        if isinstance(dtype, pd.CategoricalDtype):
            return self._categories(values)
        if isinstance(dtype, pd.SparseDtype):
            column, dense = self.column(values_of(pd.Series(values.to_dense(), dtype=values.sp_values.dtype)))
            return column, {"sparse": dense, "fill": cells.encode(dtype.fill_value), "kind": values.kind}
        if isinstance(dtype, pd.PeriodDtype):
            return arrow_columns.as_text(values), {"period": str(dtype), "at": self._extra(pa.array(values.asi8))}
        if isinstance(dtype, pd.IntervalDtype):
            ends = [self.index(end) for end in (values.left, values.right)]
            return arrow_columns.as_text(values), {"interval": ends, "closed": values.closed}
        if isinstance(dtype, pd.StringDtype):
            spec = {"string": dtype.storage, "isNan": dtype.na_value is not pd.NA}
            return pa.array(values.to_numpy(object, na_value=None), pa.string()), spec
        if isinstance(values, _MASKED):
            return pa.array(values), {"masked": dtype.name}
        if dtype.kind in "Mm":
            return self._times(values)
        if dtype.kind == "c":
            self.portable_notes.append("holds complex numbers, which are text outside Python")
            parts = pa.array(np.ascontiguousarray(values).view(values.real.dtype))
            return arrow_columns.as_text(values), {"complex": dtype.name, "at": self._extra(parts)}
        if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
            wide = values.astype("float32" if dtype.name == "float16" else dtype.name, copy=False)
            return pa.array(wide, from_pandas=True), {"numpy": dtype.name}
        if not isinstance(dtype, np.dtype):
            self.losses.append(f"is of the type {dtype}, and later tasks get its plain values")
            return self._plain_values(pa.array(values)), {}
        return self._objects(values.astype(object, copy=False), came_as)

    def _plain_values(self, array: Any) -> Any:
        return arrow_columns.portable(array.storage if isinstance(array, pa.ExtensionArray) else array)

    def _arrow(self, values: Any) -> tuple[Any, Spec]:
        array = pa.array(values)
        if array.type in (pa.int64(), pa.float64(), pa.bool_(), pa.string()):
            return array, {"arrow": True}
        try:
            column = arrow_columns.portable(array)
        except ARROW_ERRORS:
            column = arrow_columns.as_text(values)
        return column, {"arrow": True, "at": self._extra(array)}

    def _categories(self, values: Any) -> tuple[Any, Spec]:
        known, spec = self.column(values_of(values.categories))
        at = self._extra(pa.array(values.codes))
        column = known.take(pa.array(values.codes, mask=values.codes < 0))
        return column, {"categories": self._as_extra((known, spec)), "ordered": bool(values.ordered), "at": at}

    def _times(self, values: Any) -> tuple[Any, Spec]:
        zone = getattr(values, "tz", None)
        unit = getattr(values, "unit", "ns")
        spec: Spec = {"times": f"{values.dtype.kind}8[{unit}]", "zone": cells.encode_zone(zone)}
        name = spec["zone"] and (spec["zone"][1] if spec["zone"][0] != "offset" else pa.lib.tzinfo_to_string(zone))
        kind = pa.timestamp(unit, name) if values.dtype.kind == "M" else pa.duration(unit)
        exact = pa.array(values.asi8, mask=values.isna()).cast(kind)
        if name not in (None, "UTC", "+00:00"):
            self.portable_notes.append(f"is in the time zone {name}. Outside Python its instants are shown in UTC")
        if unit == "ns" and (values.asi8[~values.isna()] % 1000).any():
            self.portable_notes.append("has nanoseconds, which are cut to microseconds outside Python")
            spec["at"] = self._extra(exact)
        return arrow_columns.portable(exact), spec

    def _objects(self, values: Any, came_as: Any) -> tuple[Any, Spec]:
        if (column := _text_or_dates(values, came_as)) is not None:
            return column, {"objects": cells.encode(None)}
        absent = pd.isna(values)
        kinds, null_kinds = set(map(type, values[~absent])), set(map(type, values[absent]))
        try:
            # Arrow would convert a mixture to its first type, and so truncate a datetime to a date.
            is_mixed = len({datetime.date, datetime.datetime, pd.Timestamp} & kinds) > 1 and datetime.date in kinds
            column = None if is_mixed or {str, bytes} <= kinds else arrow_columns.from_objects(values, came_as)
        except ARROW_ERRORS:
            column = None
        is_plain = column is not None and all(_PLAIN_OBJECTS.get(kind) == column.type for kind in kinds)
        if is_plain and len(null_kinds) <= 1:
            return column, {"objects": cells.encode(values[absent][0] if null_kinds else None)}
        try:
            exact = pa.array([json.dumps(cells.encode(each)) for each in values], pa.large_string())
        except UnknownTypeError as error:
            if column is None:
                raise
            self.losses.append(f"holds objects of the type {error}, and later tasks get their plain values")
            return column, {}
        if column is None and not kinds <= {pd.Period, pd.Interval}:
            names = " and ".join(sorted(kind.__name__ for kind in kinds))
            self.portable_notes.append(f"holds {names} values, which are text outside Python")
        return arrow_columns.as_text(values) if column is None else column, {"cells": True, "at": self._extra(exact)}

    def labels(self, index: Any) -> tuple[Any, Spec]:
        """Like `column`, but labels that cannot be kept become text."""
        try:
            return self.column(values_of(index))
        except UnknownTypeError as error:
            self.losses.append(f"has labels of the type {error}, and later tasks get them as text")
            return arrow_columns.as_text(index), {}

    def index(self, index: Any, column: str | None = None, spec: Spec | None = None) -> Spec:
        """`column` and `spec` are given for an index that is a column of the table too."""
        if isinstance(index, pd.MultiIndex):
            levels = [self.index(level) for level in index.levels]
            return {"levels": levels, "codes": [self._extra(pa.array(codes)) for codes in index.codes]}
        described = {"name": self.label(index.name)}
        if isinstance(index, pd.RangeIndex):
            return {**described, "range": [index.start, index.stop, index.step]}
        if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
            described["freq"] = self.label(index.freq)
        if spec is None:
            noted = len(self.portable_notes)
            spec = self._as_extra(self.labels(index))
            del self.portable_notes[noted:]
        return {**described, "column": column, "values": spec}

    def label(self, value: object) -> Any:
        try:
            return cells.encode(value)
        except UnknownTypeError as error:
            self.losses.append(f"has a label of the type {error}, and later tasks get it as text")
            return str(value)


class Decoder:
    def __init__(self, table: Any, extras: list[Any]) -> None:
        self._table = table
        self._extras = extras

    def column(self, spec: Spec, name: str | None = None) -> Any:
        """A NumPy or pandas array. It may share memory with Arrow, and so be read-only."""
        array: Any = self._extras[spec["at"]] if "at" in spec else self._table[name] if name is not None else None
        if "numpy" in spec:
            return _as_numpy(array).astype(spec["numpy"], copy=False)
        if "objects" in spec:
            # This way equal values share one object, which is many times faster.
            is_shared = pa.types.is_string(array.type) or pa.types.is_date32(array.type)
            values = array.to_pandas().to_numpy(object) if is_shared else cells.object_array(array.to_pylist())
            if array.null_count == 0:
                return values
            return np.where(pd.isna(values), cells.object_array([cells.decode(spec["objects"])]), values)
        if "cells" in spec:
            return cells.object_array([cells.decode(json.loads(each)) for each in array.to_pylist()])
        if "times" in spec:
            times: Any = pd.array(_as_numpy(array).astype(spec["times"]))
            zone = cells.decode_zone(spec["zone"])
            return times.tz_localize("UTC").tz_convert(zone) if zone else times
        return self._of_pandas(spec, name, array)

    def _of_pandas(self, spec: Spec, name: str | None, array: Any) -> Any:
        kinds: Any = pd.api.types.pandas_dtype
        if "masked" in spec:
            return kinds(spec["masked"]).__from_arrow__(array)
        if "string" in spec:
            options: Any = {"na_value": np.nan} if spec["isNan"] else {}
            return pd.array(_as_numpy(array), pd.StringDtype(spec["string"], **options))
        if "categories" in spec:
            known = self.column(spec["categories"])
            categories = pd.Index(known, dtype=known.dtype, copy=True, tupleize_cols=False)
            return pd.Categorical.from_codes(array.to_numpy(), categories, spec["ordered"])
        if "period" in spec:
            return pd.arrays.PeriodArray(array.to_numpy(), dtype=kinds(spec["period"]))
        if "interval" in spec:
            left, right = map(self.index, spec["interval"])
            return pd.arrays.IntervalArray.from_arrays(left, right, spec["closed"])
        if "sparse" in spec:
            dense = np.asarray(self.column(spec["sparse"], name))
            dtype: Any = pd.SparseDtype(dense.dtype, cells.decode(spec["fill"]))
            return pd.arrays.SparseArray(dense, dtype=dtype, kind=spec["kind"])
        if "complex" in spec:
            return array.to_numpy().view(spec["complex"])
        if "arrow" in spec:
            return pd.arrays.ArrowExtensionArray(array)
        return values_of(arrow_columns.to_series(array))

    def index(self, spec: Spec) -> Any:
        if "levels" in spec:
            levels = [self.index(level) for level in spec["levels"]]
            codes = [self._extras[at].to_numpy() for at in spec["codes"]]
            return pd.MultiIndex(levels, codes, names=[level.name for level in levels])
        name = cells.decode(spec["name"])
        if "range" in spec:
            return pd.RangeIndex.from_range(range(*spec["range"]), name=name)
        values = self.column(spec["values"], spec["column"])
        index: Any = pd.Index(values, dtype=values.dtype, name=name, copy=True, tupleize_cols=False)
        if "freq" in spec:
            index.freq = cells.decode(spec["freq"])
        return index
