"""Spark's daemon for Python workers, for a context that many tasks share.

Workers are reused, which saves seconds. When a worker switches to another task, it unloads the project's modules,
resets its environment, and writes to that task's log.
"""

import importlib
import json
import os
import sys
from collections.abc import Callable
from typing import Any

import pyspark
from pyspark import TaskContext, daemon

from rookery_runner.recording import read_hooks
from rookery_runner.spark.spark_session import TASK_PROPERTY
from rookery_runner.task import import_paths, modules, task_log

_environment = dict(os.environ)
_serving: list[str] = []


def _switch_task(task: dict[str, str]) -> None:
    read_hooks.start(None)
    modules.unload_user_modules()
    import_paths.forget_folders()
    importlib.invalidate_caches()
    os.environ.clear()
    os.environ.update(_environment, ROOKERY_REPORT_DIR=task["reportDir"])
    os.chdir(modules.project_dir())
    import_paths.prepare(task["path"])
    sys.stdout.flush()
    task_log.send_output_to(task["logFile"])
    read_hooks.start(task["reportDir"])


def _after_switching(usual: Callable[..., object]) -> Callable[..., object]:
    """Wraps a function that Spark calls in each Spark task, after properties are set and before code is unpickled."""

    def switch_and_call(*arguments: object) -> object:
        context = TaskContext.get()
        task = context and context.getLocalProperty(TASK_PROPERTY)
        if task and _serving != [task]:
            _serving[:] = [task]
            _switch_task(json.loads(task))
        return usual(*arguments)

    return switch_and_call


if __name__ == "__main__":
    # In Spark 3.5 the worker does everything in one function, which calls add_path for Spark's files at that point.
    is_spark_3 = pyspark.__version__.startswith("3.")
    module, name = ("worker", "add_path") if is_spark_3 else ("worker_util", "setup_broadcasts")
    owner: Any = importlib.import_module(f"pyspark.{module}")
    switching = _after_switching(getattr(owner, name))
    # In some versions the daemon has already imported the worker, which then has its own reference to the function.
    for holder in (owner, sys.modules.get("pyspark.worker")):
        if hasattr(holder, name):
            setattr(holder, name, switching)
    daemon.manager()
