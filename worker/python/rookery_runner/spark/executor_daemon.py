"""Spark's daemon for Python workers, on a context that many tasks share.

A worker is used again, which saves seconds. When it passes to another task it forgets the project's modules and its
environment, and writes to that task's log.
"""

import importlib
import json
import os
import sys
from typing import IO, Any

from pyspark import TaskContext, daemon, worker_util

from rookery_runner.recording import read_hooks
from rookery_runner.spark.spark_session import TASK_PROPERTY
from rookery_runner.task import import_paths, modules, task_log

_setup_broadcasts = worker_util.setup_broadcasts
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


def _setup_task(infile: IO[Any]) -> None:
    """Spark calls this for each of its own tasks, once their properties are known and before any code is unpickled."""
    context = TaskContext.get()
    task = context and context.getLocalProperty(TASK_PROPERTY)
    if task and _serving != [task]:
        _serving[:] = [task]
        _switch_task(json.loads(task))
    _setup_broadcasts(infile)


if __name__ == "__main__":
    worker_util.setup_broadcasts = _setup_task
    daemon.manager()
