"""Makes Spark resolve a task's relative paths against its project view.

A function or notebook shares its JVM with other tasks, so the JVM's working folder stays the project's. Paths inside
SQL text are not rewritten, and the worker fails a run that reads an input's original file that way.
"""

import functools
import importlib
import os
import re
from typing import Any

_FORMATS = ["csv", "json", "parquet", "orc", "text", "xml"]
# The methods that take paths, keyed by module and class.
_METHODS = {
    ("pyspark.sql", "DataFrameReader"): [*_FORMATS, "load"],
    ("pyspark.sql", "DataFrameWriter"): [*_FORMATS, "save"],
    ("pyspark", "SparkContext"): ["textFile", "wholeTextFiles", "binaryFiles", "pickleFile"],
    ("pyspark", "RDD"): ["saveAsTextFile", "saveAsPickleFile"],
}


def _absolute(given: object, folder: str, is_comma_list: bool) -> object:
    if isinstance(given, list):
        return [_absolute(each, folder, False) for each in given]
    if not isinstance(given, str) or re.match(r"/|\w[\w+.-]*:", given):
        return given
    return ",".join(os.path.join(folder, each) for each in (given.split(",") if is_comma_list else [given]))


def _patch(owner: Any, name: str, folder: str) -> None:
    usual = getattr(owner, name)
    takes_many, is_comma_list = (
        (owner.__name__, name) == ("DataFrameReader", "parquet"),
        owner.__name__ == "SparkContext",
    )

    @functools.wraps(usual)
    def in_view(self: Any, *args: Any, **options: Any) -> Any:
        count = len(args) if takes_many else 1
        paths = [_absolute(each, folder, is_comma_list) for each in args[:count]]
        named = {
            key: _absolute(options[key], folder, is_comma_list) for key in {"path", "paths", "name"} & set(options)
        }
        return usual(self, *paths, *args[count:], **{**options, **named})

    setattr(owner, name, in_view)


def install(folder: str) -> None:
    for (module, class_name), names in _METHODS.items():
        owner = getattr(importlib.import_module(module), class_name)
        for name in names:
            if hasattr(owner, name):
                _patch(owner, name, folder)
