"""Captures everything observable about a value, in a form that can be saved and compared in another process.

A snapshot maps each location in the value, such as `['model'].coef_`, to an array of floats or of strings.
"""

import contextlib
import hashlib
import io
import json
import os
import pickle
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

_MAX_DEPTH = 30
# Summing in a different order, for example with another number of threads, changes a result by about this much.
_TOLERANCE = 1e-9


def is_spark_frame(value: object) -> bool:
    return type(value).__module__.startswith("pyspark.sql") and hasattr(value, "toPandas")


def _text(value: object) -> str:
    return re.sub(r" at 0x[0-9a-f]+", "", repr(value))


def _cells(values: Any) -> Any:
    array = np.asarray(values)
    return (
        array if array.dtype.kind in "fc" else np.array([_text(each) for each in array.ravel().tolist()], dtype=object)
    )


def _type_text(kind: Any) -> str:
    if not isinstance(kind, pd.CategoricalDtype):
        return str(kind)
    return f"{'ordered ' if kind.ordered else ''}categories {kind.categories.tolist()}"


def _frame(frame: Any, place: str) -> Iterator[tuple[str, Any]]:
    yield f"{place} columns".strip(), _cells(frame.columns.to_flat_index())
    yield f"{place} index".strip(), _cells(frame.index.to_flat_index())
    for n, label in enumerate(frame.columns):
        yield f"{place} type of column {label}".strip(), _cells([_type_text(frame.dtypes.iloc[n])])
        yield f"{place} column {label}".strip(), _cells(frame.iloc[:, n])


def _as_plain_data(value: Any) -> Any:
    """Converts another library's table or figure to plain data that represents its content."""
    library = type(value).__module__.partition(".")[0]
    if is_spark_frame(value):
        # Spark guarantees no row order, so sort. Differences in the last digits of floats must not affect the order.
        rows = sorted(value.collect(), key=lambda row: [f"{c:.9g}" if isinstance(c, float) else _text(c) for c in row])
        return {"schema": value.schema.simpleString(), "rows": pd.DataFrame(map(tuple, rows), columns=value.columns)}
    if library == "polars" and hasattr(value, "lazy"):
        frame = value.lazy().collect()
        return {"schema": str(frame.schema), "rows": pd.DataFrame(frame.to_dict(as_series=False))}
    if library == "plotly" and hasattr(value, "to_json"):
        return json.loads(value.to_json())
    figure = getattr(value, "figure", value) if library in ("matplotlib", "seaborn") else None
    if figure is not None and hasattr(figure, "savefig"):
        figure.savefig(picture := io.BytesIO(), format="rgba")
        return picture.getvalue()
    return value.to_frame() if isinstance(value, pd.Series) else value


def _parts(given: Any, place: str, above: tuple[int, ...]) -> Iterator[tuple[str, Any]]:
    if id(given) in above or len(above) > _MAX_DEPTH:
        return
    value, above = _as_plain_data(given), (*above, id(given))
    if isinstance(value, pd.DataFrame):
        yield from _frame(value, place)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        for name in value.dtype.names:
            yield from _parts(value[name], f"{place}[{name!r}]", above)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{place} shape".strip(), _cells([f"{value.dtype} {value.shape}"])
        yield place, _cells(value.ravel())
        if np.ma.is_masked(value):
            yield f"{place} mask".strip(), _cells(np.ma.getmaskarray(value).ravel())
    elif isinstance(value, Mapping):
        yield f"{place} keys".strip(), _cells(sorted(map(_text, value)))
        # A partitioned dataset returns a function for each partition.
        is_lazy = bool(value) and all(map(callable, value.values()))
        for key, each in value.items():
            with contextlib.suppress(TypeError):
                each = each() if is_lazy else each  # noqa: PLW2901
            yield from _parts(each, f"{place}[{key!r}]", above)
    elif isinstance(value, list | tuple | np.ndarray):
        yield f"{place} length".strip(), _cells([f"{type(value).__name__} of {len(value)}"])
        for n, each in enumerate(value):
            yield from _parts(each, f"{place}[{n}]", above)
    elif isinstance(value, float):
        yield place, np.array([value])
    elif (state := _state_of(value)) is not None:
        yield f"{place} type".strip(), _cells([type(value).__name__])
        for name, each in state.items():
            yield from _parts(each, f"{place}.{name}", above)
    else:
        text = _text(sorted(map(_text, value)) if isinstance(value, set | frozenset) else value)
        yield place, np.array([text], dtype=object)


def _state_of(value: Any) -> Mapping[str, Any] | None:
    """The state that a pickle would store for an object. None if it has no such state."""
    if callable(value) or type(value).__module__.startswith(("py4j", "pyspark")):
        return None
    with contextlib.suppress(Exception):
        state = value.__getstate__() if hasattr(value, "__getstate__") else vars(value)
        return state if isinstance(state, Mapping) else None if state is None else {"state": state}
    return None


def keep(value: object, path: str) -> None:
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "wb") as file:
        pickle.dump(dict(_parts(value, "", ())), file)


def keep_file(source: str, path: str) -> None:
    """Saves a snapshot of a file or a folder."""
    files = [os.path.join(folder, name) for folder, _, names in os.walk(source) for name in names] or [source]
    digests = {}
    for each in files:
        with open(each, "rb") as file:
            digests[os.path.relpath(each, os.path.dirname(source))] = hashlib.sha256(file.read()).hexdigest()[:16]
    keep(digests, path)


def _is_float(cells: Any) -> bool:
    return bool(cells.dtype.kind in "fc")


def _unequal(first: Any, other: Any) -> Any:
    """For each cell, whether it differs. None if the cells of the two cannot be paired."""
    if first is None or other is None or len(first) != len(other):
        return None
    if _is_float(first) and _is_float(other):
        return ~np.isclose(first, other, rtol=_TOLERANCE, atol=0, equal_nan=True)
    return _cells(first.astype(object)) != _cells(other.astype(object))


def _difference(first: Any, other: Any, repeats: list[Any]) -> str | None:
    """The first difference from `other` that randomness does not explain. `repeats` come from reruns of the first."""
    unequal, noises = _unequal(first, other), [_unequal(first, each) for each in repeats]
    if any(
        noise is None and (first is not None or each is not None) for noise, each in zip(noises, repeats, strict=True)
    ):
        return None
    if unequal is None:
        return "only one has it" if first is None or other is None else f"{len(first)} items against {len(other)}"
    noisy = np.any([np.zeros(len(first), dtype=bool), *noises], axis=0)
    if noisy.any() and all(_is_float(each) != _is_float(other) for each in (first, *repeats)):
        noisy[:] = False
    # Whole numbers and labels can repeat by chance, so a stable cell among them proves nothing.
    elif noisy.any() and not (_is_float(first) and np.any(first[noisy].real % 1 > 0)):
        return None
    if not (unequal & ~noisy).any():
        return None
    at = int(np.argmax(unequal & ~noisy))
    return f"{str(first[at])[:60]} against {str(other[at])[:60]}" + (f" at position {at}" if len(first) > 1 else "")


def _load(path: str) -> dict[str, Any]:
    with open(path, "rb") as file:
        snapshot: dict[str, Any] = pickle.load(file)
    return snapshot


def differences(first_path: str, other_path: str, repeat_paths: list[str]) -> dict[str, str]:
    """Maps each location that differs to its first differing value."""
    if not os.path.exists(other_path):
        return {"": "it was not made"}
    first, other, *repeats = map(_load, [first_path, other_path, *filter(os.path.exists, repeat_paths)])
    found = {
        place: _difference(first.get(place), other.get(place), [each.get(place) for each in repeats])
        for place in {**first, **other}
    }
    return {place: how for place, how in found.items() if how}
