"""Imports what tasks need once, then runs each task in its own fork."""

import contextlib
import gc
import importlib
import json
import os
import resource
import sys

from rookery_runner.calls import batch, function, script
from rookery_runner.hosts import fork_server
from rookery_runner.imports import generators, preload
from rookery_runner.recording import read_hooks, reads, unwatched
from rookery_runner.task import import_paths, installed, isolation, modules, task_log
from rookery_runner.task.channel import Message

# Parts of the standard library that tasks often import.
_STANDARD = ["csv", "hashlib", "logging", "pathlib", "random", "string", "subprocess", "uuid"]
_FOR_SPARK = ["pyspark.sql.functions", "pyspark.sql.classic.dataframe", "rookery_runner.spark.spark_frames"]
# No gRPC channel is opened before the fork, because gRPC is not fork-safe.
_FOR_CONNECT = [
    "rookery_runner.spark.connect_session",
    "pyspark.sql.connect.functions",
    "rookery_runner.spark.spark_frames",
]
# Forking with pandas loaded is slow enough to delay a short task's reply, so the fork waits for that task to end.
_SPARE_DELAY_S = 0.02
# A parked child keeps the memory that its tasks allocated, so it exits after growing this much.
_MAX_GROWTH_BYTES = 50 * 10**6


def _start_keeper() -> None:
    if os.fork() == 0:
        try:
            importlib.import_module("rookery_runner.spark.keeper").serve()
        except BaseException:
            sys.excepthook(*sys.exc_info())
        os._exit(0)


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _resident_bytes() -> int:
    """Prefers the current size, since on Linux a new program inherits the peak size of the process that started it."""
    with contextlib.suppress(OSError), open("/proc/self/statm", encoding="ascii") as file:
        return int(file.read().split()[1]) * resource.getpagesize()
    return _peak_bytes()


def _enter_task(request: Message) -> None:
    task_log.send_output_to(request["logFile"])
    os.environ["ROOKERY_REPORT_DIR"] = request["reportDir"]
    if request.get("projectDir", modules.project_dir()) != modules.project_dir():
        import_paths.switch_project(request["projectDir"])
    if "viewDir" in request:
        import_paths.move_project(request["viewDir"])
        if "session" in request.get("call", {}) and "PYSPARK_GATEWAY_PORT" in os.environ:
            importlib.import_module("rookery_runner.spark.view_paths").install(request["viewDir"])
    read_hooks.start(request["reportDir"], is_tasks_process=True)
    with reads.unrecorded():
        import_paths.refresh()


def _run(request: Message) -> int:
    if "survey" in request:
        reads.end()
        code: int = importlib.import_module("rookery_runner.imports.survey").run(request["survey"])
        return code
    return batch.run(request["batch"]) if "batch" in request else function.run(request["call"])


def _run_while_self_contained(link: fork_server.Link, request: Message) -> int:
    """On a host without libraries, calls one function after another for as long as none leaves state behind."""
    baseline, limit = isolation.Baseline(), _peak_bytes() + _MAX_GROWTH_BYTES
    while (code := _run(request)) == 0 and "call" in request and _peak_bytes() < limit:
        if not baseline.reset(modules.take_loaded()):
            break
        link.park()
        request = link.next_request()
        _enter_task(request)
    return code


def _import_ahead(steps: list[Message]) -> preload.Preloaded:
    preload.import_known(_STANDARD)
    is_driver = "PYSPARK_GATEWAY_PORT" in os.environ
    if is_driver:
        preload.import_known(["pyspark"])
        _start_keeper()
        preload.import_known(_FOR_SPARK)
    if "ROOKERY_CONNECT_PACKAGES" in os.environ:
        installed.add(os.environ["ROOKERY_CONNECT_PACKAGES"])
        preload.import_known(_FOR_CONNECT)
    preloaded = preload.Preloaded()
    try:
        preloaded.load(steps, os.path.dirname(os.environ["ROOKERY_SOCKET"]))
    except preload.UnfitStepError as error:
        # worker/hosts/warm-hosts.ts reads this line, and starts a host with fewer steps.
        print(f"\nUnfit step: {json.dumps(error.about)}", flush=True)
        os._exit(1)
    # A driver imports only pandas, which reads no project files. Any recorded reads came from its keeper.
    return preload.Preloaded() if is_driver else preloaded


def main(at_start: set[str]) -> None:
    """`at_start` are the modules that every Python process of a task starts with."""
    # A Spark driver is given no steps, and all of its tasks use pandas.
    steps = json.loads(os.environ.pop("ROOKERY_STEPS", json.dumps([{"code": preload.TABLES}])))
    preloaded = _import_ahead(steps)
    # Trigger Python's lazy initialization once here, instead of in every child.
    function.rehearse()
    isolation.rehearse()
    gc.freeze()

    about = {"bytes": _resident_bytes(), "isInKernel": reads.current.is_in_kernel}
    link = fork_server.serve(about, spare_delay_s=_SPARE_DELAY_S if steps else 0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    generators.reseed()
    function.rehearse()
    request = link.next_request()
    if objection := preloaded.objection(request.get("entryFile")):
        with contextlib.suppress(OSError), unwatched.open_file(f"{request['reportDir']}/objection", "w") as file:
            file.write(objection)
        link.finish(1)
    _enter_task(request)
    preloaded.enter_task()
    if "connect" in request:
        importlib.import_module("rookery_runner.spark.connect_session").install(request["connect"])
    if "script" in request:
        script.run(request["script"], request["args"], set(sys.modules) - at_start)
    else:
        code = _run(request) if steps else _run_while_self_contained(link, request)
        reads.end()
        link.finish(code)
