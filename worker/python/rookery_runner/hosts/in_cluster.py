"""Runs a task in a driver that a cluster started, and sends back what the worker cannot observe from outside."""

import importlib
import json
import os
import sys
import tarfile
from typing import Any

from rookery_runner.calls import function, script
from rookery_runner.hosts import store_files
from rookery_runner.spark import spark_patches
from rookery_runner.task import failures, import_paths, modules
from rookery_runner.task.channel import Message


def _send_back(home: str, address: Message, session: Any) -> None:
    path = os.path.join(home, "returned.tar")
    with tarfile.open(path, "w", dereference=True) as archive:
        for name in {"out", "failure.json", "notes"} & set(os.listdir(home)):
            archive.add(os.path.join(home, name), name)
    store_files.send(path, address, session)


def _share_code(home: str, plan: Message, spark: Any) -> None:
    own = [os.path.join(home, "project", name) for name in plan["pyFiles"]]
    sys.path.extend(os.path.dirname(path) if path.endswith(".py") else path for path in own)
    paths = [os.path.join(home, plan["code"]), *own]
    pyspark: Any = importlib.import_module("pyspark")

    def add_to(context: Any) -> None:
        # addPyFile would also put Spark's copy ahead of the project's files in the driver, and so into tracebacks.
        for path in paths:
            context.addFile(path)
            context._python_includes.append(os.path.basename(path))

    if not spark:
        spark_patches.on_new_context(pyspark, add_to)
        return
    spark_patches.set_where_allowed(spark, plan["givenSession"])
    # Stopping the session would hang this task, or end other tasks that share it.
    type(spark).stop = lambda self: None
    if ".connect." in type(spark).__module__:
        spark.addArtifacts(*paths, pyfile=True)
    else:
        pyspark.SparkContext.stop = lambda self: None
        add_to(spark.sparkContext)


def _version_problem(wanted: str | None) -> str | None:
    """Checks the Spark version, since the cluster started this driver with its own Spark."""
    release = importlib.import_module("pyspark").__version__ if wanted else ""
    if not wanted or release.startswith(f"{wanted}."):
        return None
    advice = "Set spark.version to that version, or choose an image or a runtime with the project's."
    return f"The cluster runs Spark {release}, and this project uses {wanted}. {advice}"


def _run_script(plan: Message) -> int:
    sys.excepthook = failures.report_and_print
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
    session = None
    try:
        if problem := _version_problem(plan.get("sparkVersion")):
            failures.report(failures.MisuseError("bad_input", problem).detail)
            return 1
        if "givenSession" in plan:
            session = importlib.import_module("pyspark.sql").SparkSession.builder.getOrCreate()
        for name, address in plan["downloads"].items():
            store_files.fetch(address, os.path.join(home, name), session)
        _share_code(home, plan, session)
        return _run_script(plan) if "script" in plan else function.run(plan["call"])
    except Exception as error:
        failures.report_and_print(type(error), error, error.__traceback__)
        return 1
    finally:
        os.chdir(before)
        _send_back(home, plan["returnTo"], session)
