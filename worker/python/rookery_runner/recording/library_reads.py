"""Records the files that PyArrow, Polars and DuckDB open in native code, where Python raises no audit event.

With the kernel's recorder, this still reports URIs and the folders whose files form one data set.
"""

import functools
import re
from collections.abc import Callable
from typing import Any

from rookery_runner.recording import reads
from rookery_runner.recording.reads import run_unrecorded
from rookery_runner.task import after_import

_PATH_NAMES = ["source", "path", "where", "input_file", "output_file", "dest", "sink", "base_dir", "root_path", "file"]
_POLARS_FORMATS = ["csv", "parquet", "ipc", "json", "ndjson", "avro", "excel", "delta"]

# For each module: the functions and methods that read (and below, that write), with the position of their path.
_READERS = {
    "pyarrow": {"memory_map": 0, "input_stream": 0},
    "pyarrow.ipc": {"open_file": 0, "open_stream": 0},
    "pyarrow.csv": {"read_csv": 0, "open_csv": 0},
    "pyarrow.json": {"read_json": 0, "open_json": 0},
    "pyarrow.feather": {"read_table": 0},
    "pyarrow.orc": {"ORCFile.__init__": 1},
    "pyarrow.parquet": {"ParquetFile.__init__": 1, "ParquetDataset.__init__": 1, "read_table": 0, "read_pandas": 0},
    "pyarrow.dataset": {"dataset": 0},
    "deltalake": {"DeltaTable.__init__": 1},
    "polars": {f"{verb}_{kind}": 0 for verb in ("read", "scan") for kind in _POLARS_FORMATS},
}
_WRITERS = {
    "pyarrow": {"output_stream": 0},
    "pyarrow.ipc": {"new_file": 0, "new_stream": 0},
    "pyarrow.csv": {"write_csv": 1},
    "pyarrow.feather": {"write_feather": 1},
    "pyarrow.orc": {"ORCWriter.__init__": 1},
    "pyarrow.parquet": {"ParquetWriter.__init__": 1},
    "pyarrow.dataset": {"write_dataset": 1},
    "polars": {f"{verb}_{kind}": 1 for verb in ("DataFrame.write", "LazyFrame.sink") for kind in _POLARS_FORMATS},
}


def read_paths(given: object) -> None:
    """`given` is a path, a URI or a list of them. Each names a file, a folder or a glob."""
    for each in given if isinstance(given, list | tuple) else [given]:
        if isinstance(each, str) and re.match(r"(?!file:)[a-zA-Z][\w+.-]+:/", each):
            reads.emit("remote", each)
        else:
            reads.read("tree", local(each))


def local(path: object) -> object:
    return re.sub(r"^file:(//)?", "", path) if isinstance(path, str) else path


def watch(owner: Any, dotted: str, before: Callable[[tuple[Any, ...], dict[str, Any]], None]) -> None:
    """Calls `before` with the arguments of each call. Skips a name that this version of the library lacks."""
    *classes, name = dotted.split(".")
    owner = getattr(owner, classes[0], None) if classes else owner
    usual = getattr(owner, name, None)
    if usual is None:
        return

    @functools.wraps(usual)
    def watched(*args: Any, **options: Any) -> Any:
        run_unrecorded(before, args, options)
        return usual(*args, **options)

    if not classes:
        # So that the wrapper is pickled under its current name.
        watched.__module__ = owner.__name__
    setattr(owner, name, watched)


def path_at(position: int, record: Callable[[Any], None]) -> Callable[[tuple[Any, ...], dict[str, Any]], None]:
    def before(args: tuple[Any, ...], options: dict[str, Any]) -> None:
        named = [options[name] for name in [*_PATH_NAMES, "path_or_paths", "paths", "name"] if name in options]
        system = options.get("filesystem")
        if system is None or type(system).__name__ == "LocalFileSystem":
            for path in [*args[position : position + 1], *named][:1]:
                record(path)

    return before


def _watch_os_file(pyarrow: Any) -> None:
    class OSFile(pyarrow.OSFile):  # type: ignore[misc]
        def __init__(self, path: object, mode: str = "r", *args: object, **options: object) -> None:
            run_unrecorded(read_paths if mode.startswith("r") else reads.wrote, path)

    pyarrow.OSFile = OSFile


def _patch(module: Any) -> None:
    for table, record in ((_READERS, read_paths), (_WRITERS, reads.wrote)):
        for dotted, position in table.get(module.__name__, {}).items():
            watch(module, dotted, path_at(position, record))


def _count_literals(library: str) -> None:
    if not reads.current.is_in_kernel:
        reads.emit("literals", library)


def install() -> None:
    for name in _READERS:
        after_import.register(name, _patch)
    after_import.register("pyarrow", _watch_os_file)
    # DuckDB looks for DataFrames among its caller's variables, so its functions cannot be wrapped.
    after_import.register("duckdb", lambda _: _count_literals("duckdb"))
    after_import.register("polars", lambda _: _count_literals("polars"))
