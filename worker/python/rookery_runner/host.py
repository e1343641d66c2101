"""Imports what tasks need once, then becomes each task in a fork of its own."""

import contextlib
import gc
import importlib
import importlib.machinery
import os
import sys

from rookery_runner import fork_server, function, modules, script, task_log
from rookery_runner.channel import Message

_FOR_TABLES = ["numpy.random", "pandas", "pyarrow.parquet", "rookery_runner.pandas_frames"]
_FOR_SPARK = ["pyspark.sql.functions", "pyspark.sql.classic.dataframe", "rookery_runner.spark_frames"]


def _preload(names: list[str]) -> None:
    """A Python of the user's may lack a package. Only a task that needs it should fail for that."""
    project = modules.project_dir()
    place = sys.path.index(project)
    # A project's file must not pass for a package's optional dependency in every later task.
    del sys.path[place]
    for name in names:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    sys.path.insert(place, project)


def _start_keeper() -> None:
    if os.fork() == 0:
        try:
            importlib.import_module("rookery_runner.keeper").serve()
        except BaseException:
            sys.excepthook(*sys.exc_info())
        os._exit(0)


def _become(request: Message) -> None:
    task_log.send_output_to(request["logFile"])
    os.environ["ROOKERY_REPORT_DIR"] = request["reportDir"]
    for finder in sys.path_importer_cache.values():
        if isinstance(finder, importlib.machinery.FileFinder):
            finder.invalidate_caches()


def _get_ready() -> None:
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # Python seeds its own generator anew after a fork. NumPy does not.
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()


def main() -> None:
    at_start = set(sys.modules)
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        _preload(["pyspark"])
        _start_keeper()
        _preload(_FOR_SPARK)
    _preload(_FOR_TABLES)
    # Otherwise each child's collector would touch, and so copy, every page.
    gc.freeze()

    request, finish = fork_server.serve(_get_ready)
    _become(request)
    if "script" in request:
        script.run(request["script"], request["args"], set(sys.modules) - at_start)
    else:
        finish(function.run(request["call"]))
