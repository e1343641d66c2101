"""Tables as Polars DataFrames, with their types intact. See rookery_tables/polars_layout.py for how they are stored."""

import base64
import importlib
import io
from typing import Any

from rookery_runner.task import notes
from rookery_runner.task.failures import MisuseError
from rookery_tables import polars_layout
from rookery_tables.errors import OBJECT_ADVICE, UnfitError
from rookery_tables.exact_tables import ExactTable

# Parquet, or some of its readers, lack these types. Storing them as text loses nothing.
_AS_TEXT = ("Enum", "Categorical", "Int128", "UInt128", "Null")


def _polars() -> Any:
    try:
        return importlib.import_module("polars")
    except ModuleNotFoundError:
        raise MisuseError("bad_input", "frames: polars needs the package polars. Add it to the requirements.") from None


def is_frame(value: object) -> bool:
    kind = type(value)
    return kind.__module__.startswith("polars.") and kind.__name__ in ("DataFrame", "LazyFrame", "Series")


def _plain(dtype: Any, column: str) -> Any:
    polars, name = _polars(), dtype.base_type().__name__
    if name == "Object":
        raise UnfitError(
            f"its column {column} holds Python objects, which cannot be stored in a table. {OBJECT_ADVICE}"
        )
    if name == "Struct":
        return polars.Struct({field.name: _plain(field.dtype, column) for field in dtype.fields})
    if name in ("List", "Array"):
        return polars.List(_plain(dtype.inner, column))
    return polars.String if name in _AS_TEXT else polars.Float32 if name == "Float16" else dtype


def encode(value: Any) -> ExactTable:
    kind = type(value).__name__
    frame = value.collect() if kind == "LazyFrame" else value.to_frame() if kind == "Series" else value
    if not frame.columns:
        raise UnfitError("it has no columns")
    # Avoid expressions, in which column names such as * and ^a$ would be patterns.
    plain = _polars().DataFrame([column.cast(_plain(column.dtype, column.name)) for column in frame.get_columns()])
    exact = plain.to_arrow().rename_columns(frame.columns)
    schema = base64.b64encode(frame.clear().write_ipc(None).getvalue()).decode()
    types = {name: str(dtype) for name, dtype in zip(frame.columns, plain.dtypes, strict=True)}
    return polars_layout.encode(exact, {"schema": schema, "types": types})


def _restored(column: Any, dtype: Any, written_as: str, node: str) -> Any:
    """Restores a column's type, unless a rule has turned integers into floats or added a value that an Enum lacks."""
    is_time = dtype.is_temporal() or dtype.is_nested()
    if column.dtype == dtype or (str(column.dtype) != written_as and not is_time):
        return column
    try:
        return column.cast(dtype)
    except _polars().exceptions.PolarsError:
        notes.add(f"It got {column.name} of {node} as {column.dtype}, since its values no longer fit {dtype}.")
        return column


def decode(stored: ExactTable, node: str) -> Any:
    """For a table that Polars wrote."""
    polars, about = _polars(), stored.layout["polars"]
    schema = polars.read_ipc(io.BytesIO(base64.b64decode(about["schema"]))).schema
    columns = zip(about["names"], from_arrow(polars_layout.decode(stored)).get_columns(), strict=True)
    return polars.DataFrame(
        [_restored(each.alias(name), schema[name], about["types"][name], node) for name, each in columns]
    )


def from_arrow(table: Any) -> Any:
    return _polars().from_arrow(table)


def concat(frames: list[Any]) -> Any:
    return frames[0] if len(frames) == 1 else _polars().concat(frames, how="vertical_relaxed")
