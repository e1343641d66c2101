"""Python imports this module at start-up, which lets Rookery observe a script without changing it.

It runs in every task's process, in their Python subprocesses and, with a local master, in the executors' workers.
"""

import importlib.machinery
import importlib.util
import json
import os
import sys

from rookery_runner.recording import library_reads, read_hooks
from rookery_runner.spark import spark_patches
from rookery_runner.task import failures, import_paths, modules


def _run_shadowed_sitecustomize() -> None:
    here = os.path.dirname(__file__)
    spec = importlib.machinery.PathFinder.find_spec(__name__, [entry for entry in sys.path if entry != here])
    if spec and spec.loader:
        spec.loader.exec_module(importlib.util.module_from_spec(spec))


def _take_private_arguments() -> None:
    path = os.environ.pop("ROOKERY_ARGUMENTS", None)
    if path and "PYSPARK_GATEWAY_PORT" in os.environ:
        with open(path, encoding="utf-8") as file:
            sys.argv[1:] = json.load(file)


_run_shadowed_sitecustomize()
_take_private_arguments()
import_paths.arrange()
modules.track_imports()
failures.report_uncaught()
spark_patches.install()
read_hooks.install()
library_reads.install()
read_hooks.start(os.environ.get("ROOKERY_REPORT_DIR"))
