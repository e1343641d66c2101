"""Converts columns to the Arrow types that Spark, DuckDB and pandas all support, so that every task can read them."""

import contextlib
from typing import Any

import pandas as pd
import pyarrow as pa

ARROW_ERRORS = (pa.ArrowException, TypeError, ValueError, OverflowError)


def as_objects(column: Any) -> list[object]:
    # A project's PyArrow may be older than 20, which lacks this option and returns a map as a list of pairs.
    options = {"maps_as_pydicts": "lossy"} if int(pa.__version__.partition(".")[0]) >= 20 else {}
    found: list[object] = column.to_pylist(**options)
    return found


def to_series(column: Any, is_nullable: bool = False) -> "pd.Series[Any]":
    """For a column that pandas did not write. By default, pandas converts integers with nulls to floats."""
    kind = column.type
    series: pd.Series[Any]
    if pa.types.is_nested(kind):
        series = pd.Series(as_objects(column), dtype=object)
    elif (is_nullable or column.null_count) and (pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
        name = "boolean" if pa.types.is_boolean(kind) else str(kind).capitalize().replace("Ui", "UI")
        series = column.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(name))
    else:
        series = column.to_pandas()
    return series


def as_text(values: Any) -> Any:
    texts = (str(each).encode(errors="replace") for each in values)
    return pa.array(
        [None if absent else text for text, absent in zip(texts, pd.isna(values), strict=True)], pa.string()
    )


def _fits_parquet(kind: Any) -> bool:
    if pa.types.is_nested(kind):
        inner = [kind.field(n).type for n in range(kind.num_fields)]
        return bool(inner) and not pa.types.is_union(kind) and all(map(_fits_parquet, inner))
    return not (pa.types.is_decimal256(kind) or pa.types.is_interval(kind) or isinstance(kind, pa.BaseExtensionType))


def portable(array: Any) -> Any:
    """Casts to the nearest type that all readers support. Raises one of ARROW_ERRORS if there is none."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        return portable(array.cast(kind.value_type))
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        # Spark cannot read nanoseconds.
        wanted = pa.timestamp("us", kind.tz) if pa.types.is_timestamp(kind) else pa.duration("us")
        return array.cast(wanted, safe=kind.unit != "ns")
    if not _fits_parquet(kind):
        raise TypeError(f"Parquet has no {kind}")
    return array.cast(pa.string()) if pa.types.is_null(kind) else array


def from_objects(values: Any, came_as: Any) -> Any:
    """Objects keep their column's original type if they still fit: a map stays a map, a decimal keeps its width."""
    if came_as is not None:
        with contextlib.suppress(*ARROW_ERRORS):
            array = pa.array(values, type=came_as, from_pandas=True)
            if as_objects(array.drop_null()) == values[~pd.isna(values)].tolist():
                return portable(array)
    return portable(pa.array(values, from_pandas=True))


_SPARK_TYPES = {
    "bool": "boolean",
    "int8": "byte",
    "int16": "short",
    "uint8": "short",
    "int32": "integer",
    "uint16": "integer",
    "int64": "long",
    "uint32": "long",
    "uint64": "decimal(20,0)",
    "large_string": "string",
    "large_binary": "binary",
    "date32[day]": "date",
    "date64[ms]": "date",
    "duration[us]": "interval day to second",
}


def spark_type(kind: Any) -> Any:
    """The type as Spark writes it into Parquet metadata. Without that, Spark reads a duration as an integer."""
    if pa.types.is_struct(kind):
        fields = [{"name": each.name, "type": spark_type(each.type), "nullable": True, "metadata": {}} for each in kind]
        return {"type": "struct", "fields": fields}
    if pa.types.is_map(kind):
        types = {"keyType": spark_type(kind.key_type), "valueType": spark_type(kind.item_type)}
        return {"type": "map", **types, "valueContainsNull": True}
    if pa.types.is_nested(kind):
        return {"type": "array", "elementType": spark_type(kind.value_type), "containsNull": True}
    if pa.types.is_timestamp(kind):
        return "timestamp" if kind.tz else "timestamp_ntz"
    if pa.types.is_decimal(kind):
        return f"decimal({kind.precision},{kind.scale})"
    return _SPARK_TYPES.get(str(kind), str(kind))
