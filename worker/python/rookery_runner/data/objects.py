"""An `object` node is a folder with the pickle, a description for the pages, and its rows if it is a table.

A node with a Kedro `dataset` has that dataset's saved files instead of the pickle.
"""

import contextlib
import functools
import importlib
import json
import os
import pickle
import re
import sys
import types
from typing import IO, Any

from rookery_runner.data import dataset_classes, spark_objects
from rookery_runner.data.json_values import JsonWriter
from rookery_runner.recording import reads
from rookery_runner.task import import_paths, modules
from rookery_runner.task.channel import Message
from rookery_tables.errors import UnfitError

# server/versions/object-versions.ts relies on these names.
_PICKLE, _ABOUT, _ROWS, _SAVED = "object.pickle", "about.json", "rows.parquet", "saved"
# Pickles written by release 0.5.0 refer to the module by its former path.
_SPARK_OBJECT_MODULES = (spark_objects.__name__, "rookery_runner.spark_objects")
_MAX_REPR = 4000
_MAX_VALUE_BYTES = 2**24
_MAX_SEARCHED_BYTES = 2**20


def _dump(pickler_class: Any, value: object, path: str, saver: spark_objects.Saver) -> set[str]:
    """Returns the names of the modules that the pickle refers to."""
    names: set[str] = set()

    class Recording(pickler_class):  # type: ignore[misc]
        def reducer_override(self, each: object) -> Any:
            if isinstance(each, type | types.FunctionType):
                names.add(each.__module__)
            if (saved := saver.reduce(each)) is not NotImplemented:
                return saved
            return getattr(super(), "reducer_override", lambda _: NotImplemented)(each)

    with open(path, "wb") as file:
        Recording(file, protocol=5).dump(value)
    return names


def _pickle(value: object, path: str, saver: spark_objects.Saver) -> set[str]:
    try:
        return _dump(pickle.Pickler, value, path, saver)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        # cloudpickle also handles lambdas, and classes that cannot be imported by name.
        with contextlib.suppress(Exception):
            return _dump(importlib.import_module("pyspark.cloudpickle").CloudPickler, value, path, saver)
        raise UnfitError(f"it cannot be pickled ({error}). Return only its data") from None


def _as_json(value: object) -> str | None:
    writer = JsonWriter("", is_exact=True)
    with contextlib.suppress(UnfitError, RecursionError, ValueError):
        text = writer.dumps(value)
        if writer.changes.keys() <= {"a tuple"} and len(text) <= _MAX_VALUE_BYTES:
            return text
    return None


def _write_rows(value: object, path: str) -> None:
    if type(value).__module__.partition(".")[0] not in ("pandas", "numpy", "polars"):
        return
    exact_tables, table_file = (importlib.import_module(f"rookery_tables.{n}") for n in ("exact_tables", "table_file"))
    polars_frames = importlib.import_module("rookery_runner.data.polars_frames")
    # The rows are only for display, so an object that does not fit in a table is still stored.
    with contextlib.suppress(UnfitError):
        if exact_tables.is_table(value):
            table_file.write(exact_tables.encode(value, {}), path)
        elif polars_frames.is_frame(value) and type(value).__name__ != "LazyFrame":
            table_file.write(polars_frames.encode(value), path)


def _repr(value: object) -> str:
    try:
        text = repr(value)
    except Exception as error:
        text = f"Its repr failed: {error!r}"
    # A memory address would make equal objects differ, which would rerun their readers.
    text = re.sub(r" at 0x[0-9a-f]+", "", text)
    return text[:_MAX_REPR] + ("…" if len(text) > _MAX_REPR else "")


def _referenced_data_sets(pickle_path: str) -> list[str]:
    """The data sets that the task opened and that the pickle refers to, as the pickle of a lazy scan does."""
    opened = reads.current.journal.names_of("tree") if reads.current.journal else []
    if not opened:
        return []
    with open(pickle_path, "rb") as file:
        start = file.read(_MAX_SEARCHED_BYTES)
    named = [path for path in opened if os.fsencode(os.path.basename(path)) in start]
    return [os.path.relpath(path, modules.project_dir()) for path in named]


def saved_file(folder: str, dataset: Message) -> str:
    """The path inside an object's folder at which its Kedro dataset saves it."""
    return os.path.join(folder, _SAVED, dataset_classes.file_name(dataset))


def write(value: object, output: Message) -> None:
    kind, folder = type(value), output["path"]
    os.makedirs(folder)
    names: set[str] = set()
    if "dataset" in output:
        os.mkdir(os.path.join(folder, _SAVED))
        path = saved_file(folder, output["dataset"])
        dataset_classes.open_dataset(output["name"], output["dataset"], path).save(value)
    else:
        saver = spark_objects.Saver(folder if output["sparkPath"] == folder else None, value, _ROWS)
        names = _pickle(value, os.path.join(folder, _PICKLE), saver)
    _write_rows(value, os.path.join(folder, _ROWS))
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in sorted(names - {None})}
    about: Message = {
        "type": kind.__qualname__ if kind.__module__ == "builtins" else f"{kind.__module__}.{kind.__qualname__}",
        "repr": _repr(value),
        "json": _as_json(value),
        "modules": {
            name: os.path.relpath(file, modules.project_dir())
            for name, file in files.items()
            if file and modules.is_user_code(file)
        },
    }
    if "dataset" not in output and (pointed_at := _referenced_data_sets(os.path.join(folder, _PICKLE))):
        about["pointsAt"] = pointed_at
    with open(os.path.join(folder, _ABOUT), "w", encoding="utf-8") as file:
        json.dump(about, file)


class _Unpickler(pickle.Unpickler):
    """Finds the project's classes by file, since a task in another folder imports them under different names."""

    def __init__(self, file: IO[bytes], own_modules: dict[str, str], folder: str) -> None:
        super().__init__(file)
        self._own_modules = own_modules
        self._folder = folder

    def find_class(self, module: str, name: str) -> Any:
        if module in _SPARK_OBJECT_MODULES and name == "load":
            return functools.partial(spark_objects.load, folder=self._folder)
        path = os.path.normpath(os.path.join(modules.project_dir(), self._own_modules.get(module, "")))
        if module not in self._own_modules or not os.path.isfile(path):
            return super().find_class(module, name)
        loaded = [sys.modules.get(module), *sys.modules.values()]
        found: Any = next((each for each in loaded if getattr(each, "__dict__", {}).get("__file__") == path), None)
        found = found or import_paths.load(path)
        for part in name.split("."):
            found = getattr(found, part)
        return found


def read(path: str, node: str, dataset: Message | None) -> object:
    """`path` is an object's folder or, for an input with a `path`, the project's own file."""
    if dataset:
        saved = saved_file(path, dataset)
        return dataset_classes.open_dataset(node, dataset, saved if os.path.exists(saved) else path).load()
    own_modules = {}
    if os.path.isdir(path):
        with open(os.path.join(path, _ABOUT), encoding="utf-8") as text:
            about = json.load(text)
        own_modules = about["modules"]
        # The kernel's recorder detects by itself whether these are read.
        for name in [] if reads.current.is_in_kernel else about.get("pointsAt", []):
            source = os.path.normpath(os.path.join(modules.project_dir(), name))
            reads.emit("tree", source, reads.age_of(source))
        path = os.path.join(path, _PICKLE)
    with open(path, "rb") as file:
        return _Unpickler(file, own_modules, os.path.dirname(path)).load()
