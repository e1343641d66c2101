"""Whatever pandas table Hypothesis makes comes back equal. `table_properties.py FOLDER` leaves each file in FOLDER."""

import datetime
import itertools
import json
import os
import sys
import zoneinfo

import numpy as np
import pandas as pd
import pyarrow as pa
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from hypothesis.extra import pandas as frames
from pandas.testing import assert_frame_equal, assert_series_equal

from rookery_tables import exact_tables, table_file

NUMPY = ["bool", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64", "float32", "float64"]
MASKED = [pd.Int8Dtype(), pd.Int64Dtype(), pd.UInt16Dtype(), pd.UInt64Dtype()]
ZONES = [None, "UTC", "Europe/Oslo", zoneinfo.ZoneInfo("America/St_Johns"), "+05:30"]
TEXT = st.text(max_size=4)
MOMENTS = st.datetimes(datetime.datetime(1900, 1, 1), datetime.datetime(2200, 1, 1))
SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    TEXT,
    st.binary(max_size=3),
    st.decimals(allow_nan=False, allow_infinity=False, places=2),
    st.dates(),
    st.times(),
    MOMENTS,
    MOMENTS.map(lambda each: pd.Timestamp(each, tz="UTC").tz_convert("Europe/Oslo")),
    st.timedeltas(datetime.timedelta(-9999), datetime.timedelta(9999)),
    st.uuids(),
    st.sampled_from([pd.NA, pd.NaT, pd.Period("2024Q1"), pd.Interval(0, 1), np.float32(0.1)]),
)
NESTED = st.recursive(
    st.integers() | TEXT,
    lambda inner: (
        st.lists(inner, max_size=2) | st.tuples(inner) | st.dictionaries(TEXT | st.integers(), inner, max_size=2)
    ),
    max_leaves=3,
)
LABELS = st.sampled_from(["a", "A", "a_1", "index", "", "x y", 0, 1, 2.5, pd.Timestamp("2024-01-01")])


def columns(n, as_labels=False):
    def some(elements):
        return st.lists(elements, min_size=n, max_size=n)

    def typed(elements, dtype):
        return some(st.none() | elements).map(lambda items: pd.Series(items, dtype=dtype))

    def of_dtype(dtype):
        return frames.series(dtype=dtype, index=frames.range_indexes(n, n))

    def counts(dtype, limit):
        items = some(st.integers(-limit, limit) | st.just(np.iinfo("int64").min))
        return items.map(lambda each: pd.Series(np.array(each, "int64").view(dtype)))

    def in_zone(times, zone):
        return times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else times

    def categories(known, ordered):
        codes = some(st.integers(-1, len(known) - 1))
        return codes.map(lambda each: pd.Series(pd.Categorical.from_codes(each, known, ordered)))

    limits = {"s": 10**9, "ms": 10**12, "us": 10**15, "ns": 10**18}
    instants = st.one_of([counts(f"M8[{unit}]", limit) for unit, limit in limits.items()])
    known = [["low", "mid", "high"], [3, 1], pd.interval_range(0, 3), pd.date_range("2024", periods=2, tz="CET"), []]
    usual = st.one_of(
        st.sampled_from(NUMPY + MASKED).flatmap(of_dtype),
        typed(TEXT, object),
        typed(TEXT, "string"),
        st.builds(in_zone, instants, st.sampled_from(ZONES)),
        st.one_of([counts(f"m8[{unit}]", limit) for unit, limit in limits.items()]),
        st.sampled_from(["M", "Q", "D", "W", "h"]).flatmap(lambda freq: typed(MOMENTS, f"period[{freq}]")),
        st.tuples(st.sampled_from(known), st.booleans()).flatmap(lambda pair: categories(*pair)),
        typed(st.integers(0, 9).map(lambda low: pd.Interval(low, low + 1.5, "left")), "interval[float64, left]"),
    )
    if as_labels:
        return usual
    return usual | st.one_of(
        st.sampled_from(["float16", "complex128"]).flatmap(of_dtype),
        typed(st.booleans(), "boolean"),
        typed(st.floats(), "Float64"),
        typed(TEXT, "string[pyarrow]"),
        typed(st.integers(0, 9), "int32[pyarrow]"),
        typed(st.lists(st.integers(0, 9), max_size=2), pd.ArrowDtype(pa.list_(pa.int8()))),
        typed(st.floats(), "Sparse[float64]"),
        some(TEXT | st.just(np.nan)).map(lambda items: pd.Series(items, dtype=object)),
        st.one_of([typed(each, object) for each in (SCALARS, NESTED, st.dates(), st.integers(), st.booleans())]),
    )


def indexes(n):
    names = st.none() | LABELS
    level = st.builds(lambda values, name: pd.Index(values, dtype=values.dtype, name=name), columns(n, True), names)
    steps = st.sampled_from(["D", "MS", "2h", "W-MON", pd.offsets.CustomBusinessDay(holidays=["2024-01-02"])])
    return st.one_of(
        st.builds(lambda start, name: pd.RangeIndex(start, start + 2 * n, 2, name=name), st.integers(0, 3), names),
        st.permutations(range(n)).map(lambda order: pd.Index(order, dtype="int64")),
        st.builds(lambda freq, tz: pd.date_range("2024", periods=n, freq=freq, tz=tz), steps, st.sampled_from(ZONES)),
        level,
        st.lists(level, min_size=1, max_size=2).map(pd.MultiIndex.from_arrays),
    )


@st.composite
def tables(draw):
    n, width = draw(st.integers(0, 4)), draw(st.integers(1, 3))
    frame = pd.DataFrame({at: draw(columns(n)) for at in range(width)})
    frame.index = draw(indexes(n))
    frame.columns = draw(st.lists(LABELS, min_size=width, max_size=width).map(pd.Index) | indexes(width))
    return frame


numbers = itertools.count()
seeded = settings(max_examples=400, database=None, deadline=None, suppress_health_check=list(HealthCheck))


def passed(value):
    path = os.path.join(sys.argv[1], f"{next(numbers)}.parquet")
    table = exact_tables.encode(value, {})
    assert table.losses == []
    table_file.write(table, path)
    with open(f"{path}.json", "w") as file:
        json.dump({"rows": len(value), "columns": table.portable.column_names}, file)
    return exact_tables.decode(table_file.read(path), {}, table.portable.column_names)


@seed(2024)
@seeded
@given(tables())
def frames_come_back(frame):
    got = passed(frame)
    assert_frame_equal(got, frame, check_exact=True, check_index_type=True, check_column_type=True)
    # In object columns, pandas treats 1 as equal to 1.0 and True, and None as equal to NaN.
    before, after = (repr([column.tolist() for _, column in each.items()]) for each in (frame, got))
    assert after == before, (before, after)


@seed(2024)
@settings(seeded, max_examples=100)
@given(tables(), st.booleans())
def series_come_back(frame, is_named):
    series = frame.iloc[:, 0] if is_named else frame.iloc[:, 0].rename(None)
    got = passed(series)
    assert_series_equal(got, series, check_exact=True, check_index_type=True)


@seed(2024)
@settings(seeded, max_examples=100)
@given(
    arrays.arrays(st.sampled_from([*NUMPY, "U3", "S3", "complex64"]), arrays.array_shapes(max_dims=2)), st.booleans()
)
def arrays_come_back(array, is_transposed):
    array = array.T if is_transposed else array
    got = passed(array)
    np.testing.assert_array_equal(got, array, strict=True)
    assert (got.flags.writeable, np.isfortran(got)) == (True, np.isfortran(array))


frames_come_back()
series_come_back()
arrays_come_back()
