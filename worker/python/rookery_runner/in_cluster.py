"""Runs a task in a driver that a cluster started, and sends back what the worker cannot see from outside."""

import importlib
import json
import os
import shutil
import sys
import tarfile
import traceback
import urllib.request
from typing import Any

from rookery_runner import failures, function, import_paths, modules, script, spark_patches
from rookery_runner.channel import Message


def _fetch(url: str, path: str) -> None:
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with urllib.request.urlopen(url) as answer, open(path, "wb") as file:
        shutil.copyfileobj(answer, file)


def _send_back(home: str, address: str) -> None:
    path = os.path.join(home, "returned.tar")
    with tarfile.open(path, "w", dereference=True) as archive:
        for name in {"out", "failure.json", "notes"} & set(os.listdir(home)):
            archive.add(os.path.join(home, name), name)
    if not address.startswith("http"):
        shutil.copyfile(path, address)
        return
    headers = {"content-length": str(os.path.getsize(path)), "content-type": "application/octet-stream"}
    with open(path, "rb") as file:
        urllib.request.urlopen(urllib.request.Request(address, file, headers, method="PUT")).close()


def _share_code(home: str, plan: Message) -> None:
    own = [os.path.join(home, "project", name) for name in plan["pyFiles"]]
    sys.path.extend(os.path.dirname(path) if path.endswith(".py") else path for path in own)
    paths = [os.path.join(home, plan["code"]), *own]
    pyspark: Any = importlib.import_module("pyspark")

    def add_to(context: Any) -> None:
        # addPyFile would also put Spark's copy ahead of the project's files here, and with it into tracebacks.
        for path in paths:
            context.addFile(path)
            context._python_includes.append(os.path.basename(path))

    if "givenSession" not in plan:
        spark_patches.on_new_context(pyspark, add_to)
        return
    spark = importlib.import_module("pyspark.sql").SparkSession.builder.getOrCreate()
    for key, value in plan["givenSession"].items():
        spark.conf.set(key, value)
    # Stopping it would hang the task, or end the neighbours'.
    type(spark).stop = lambda self: None
    if ".connect." in type(spark).__module__:
        spark.addArtifacts(*paths, pyfile=True)
    else:
        pyspark.SparkContext.stop = lambda self: None
        add_to(spark.sparkContext)


def _report(kind: type[BaseException], error: BaseException, trace: Any) -> None:
    failures.report(failures.describe(error))
    traceback.print_exception(kind, error, trace)


def _run_script(plan: Message) -> int:
    sys.excepthook = _report
    try:
        script.run(plan["script"], plan["args"], set())
    except SystemExit as ending:
        if ending.code and not os.path.exists(modules.report_path("failure.json") or ""):
            failures.report({"message": f"{os.path.basename(plan['script'])} called sys.exit({ending.code!r})."})
        return 1 if ending.code else 0
    return 0


def run(home: str) -> int:
    """Returns the exit code."""
    with open(os.path.join(home, "plan.json"), encoding="utf-8") as file:
        text = file.read()
    plan = json.loads(text.replace(json.loads(text)["home"], json.dumps(home)[1:-1]))
    project = os.path.join(home, "project")
    for folder in [project, os.path.join(home, "out")]:
        os.makedirs(folder, exist_ok=True)
    os.environ.update(plan["env"], ROOKERY_PROJECT_DIR=project, ROOKERY_REPORT_DIR=home)
    before = os.getcwd()
    sys.path[:] = [os.path.abspath(entry) for entry in sys.path]
    os.chdir(project)
    import_paths.arrange()
    try:
        for name, url in plan["downloads"].items():
            _fetch(url, os.path.join(home, name))
        _share_code(home, plan)
        return _run_script(plan) if "script" in plan else function.run(plan["call"])
    except Exception as error:
        _report(type(error), error, error.__traceback__)
        return 1
    finally:
        os.chdir(before)
        _send_back(home, plan["returnTo"])
