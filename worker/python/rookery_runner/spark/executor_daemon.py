"""Spark's daemon for Python workers, on a context that many tasks share.

A worker is used again, which saves seconds. When it passes to another task it forgets the project's modules and its
environment, and writes to that task's log.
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
    modules.forget_users()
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
    """For a function that Spark calls in each of its own tasks, once their properties are known and before any code
    is unpickled."""

    def switch_and_call(*arguments: object) -> object:
        context = TaskContext.get()
        task = context and context.getLocalProperty(TASK_PROPERTY)
        if task and _serving != [task]:
            _serving[:] = [task]
            _switch_task(json.loads(task))
        return usual(*arguments)

    return switch_and_call


if __name__ == "__main__":
    # In Spark 3.5 the worker does it all in one function, which puts the folder of Spark's files on the path there.
    is_spark_3 = pyspark.__version__.startswith("3.")
    module, name = ("worker", "add_path") if is_spark_3 else ("worker_util", "setup_broadcasts")
    owner: Any = importlib.import_module(f"pyspark.{module}")
    switching = _after_switching(getattr(owner, name))
    # Some versions' daemon has already imported the worker, which then holds the function under its own name.
    for holder in (owner, sys.modules.get("pyspark.worker")):
        if hasattr(holder, name):
            setattr(holder, name, switching)
    daemon.manager()
