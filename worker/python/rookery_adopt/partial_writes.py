"""Finds the Kedro outputs that keep some existing data at their path, which a published copy would replace."""

import re
from collections.abc import Iterator, Mapping

from rookery_adopt.adoption import Entry
from rookery_adopt.kedro_formats import short_type

_REPLACING_MODES = re.compile(r"overwrite|error|errorifexists|w[bt+]*|x[bt+]*", re.IGNORECASE)
# With any of these pandas, PyArrow, Polars or delta-rs options, the writer replaces only part of the data.
_SELECTIVE = {"append", "if_exists", "if_sheet_exists", "existing_data_behavior", "partition_cols", "partition_by"}
_SELECTIVE |= {"predicate", "partition_filters", "replacewhere"}


def _options(arguments: object) -> Iterator[tuple[str, object]]:
    """Includes the options of a nested writer, such as Excel's."""
    for key, value in arguments.items() if isinstance(arguments, Mapping) else []:
        yield str(key).lower(), value
        yield from _options(value)


def _on_spark(config: Entry, is_dynamic_by_default: bool) -> str | None:
    save = dict(_options(config.get("save_args")))
    mode = str(save.get("mode")).lower()
    if mode == "ignore":
        return "mode: ignore"
    # Rookery passes all options of a Delta table to Spark, and appends as Spark does.
    if config.get("file_format") == "delta" or mode == "append" or "partitionby" not in save:
        return None
    given = save.get("partitionoverwritemode")
    is_dynamic = str(given).lower() == "dynamic" if given else is_dynamic_by_default
    return "partitionOverwriteMode: dynamic" if is_dynamic else None


def cause(config: Entry, is_dynamic_by_default: bool) -> str | None:
    """The option that makes a write partial. `is_dynamic_by_default` is Spark's `partitionOverwriteMode` setting."""
    kind = short_type(config)
    if kind == "spark.Spark":
        return _on_spark(config, is_dynamic_by_default)
    opening = (config.get("fs_args") or {}).get("open_args_save")
    options = [*_options(config.get("save_args")), *_options(opening)]
    if kind == "pandas.DeltaTable" and options == [("mode", "append")]:
        return None
    for key, value in options:
        if (key in _SELECTIVE and value) or (key == "mode" and not _REPLACING_MODES.fullmatch(str(value))):
            return f"{key}: {value}"
    return None
