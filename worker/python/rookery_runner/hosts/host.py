"""Imports what tasks need once, then runs each task in a fork of its own."""

import contextlib
import gc
import importlib
import os
import resource
import sys

from rookery_runner.calls import batch, function, script
from rookery_runner.hosts import fork_server
from rookery_runner.recording import read_hooks
from rookery_runner.task import import_paths, isolation, modules, task_log
from rookery_runner.task.channel import Message

# Parts of the standard library that tasks often import, and that a full host gets with pandas.
_FOR_VALUES = ["csv", "hashlib", "logging", "pathlib", "random", "string", "subprocess", "uuid"]
# With what pandas and PyArrow import only when the first table is converted.
_FOR_TABLES = ["numpy.random", "numpy.rec", "pandas", "pyarrow.pandas_compat", "pyarrow.vendored.version"]
_FOR_TABLES += ["pyarrow.parquet", "rookery_runner.data.pandas_frames"]
_FOR_SPARK = ["pyspark.sql.functions", "pyspark.sql.classic.dataframe", "rookery_runner.spark.spark_frames"]
# No channel is opened before the fork, which gRPC would not survive.
_FOR_CONNECT = [
    "rookery_runner.spark.connect_session",
    "pyspark.sql.connect.functions",
    "rookery_runner.spark.spark_frames",
]
# A fork with pandas in it is slow enough to hold up the answer of a short task, so it waits for that task to end.
_SPARE_DELAY_S = 0.02
# A parked child keeps the memory that its tasks took, so after this much growth it ends. macOS counts in bytes.
_MAX_GROWTH = 50_000 * (1000 if sys.platform == "darwin" else 1)


def _preload(names: list[str]) -> None:
    """A Python of the user's may lack a package. Only a task that needs it should fail for that."""
    whole = list(sys.path)
    # A project's file must not pass for a package's optional dependency in every later task.
    sys.path[:] = [entry for entry in whole if entry not in import_paths.project_roots()]
    for name in names:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    sys.path[:] = whole + [entry for entry in sys.path if entry not in whole]


def _start_keeper() -> None:
    if os.fork() == 0:
        try:
            importlib.import_module("rookery_runner.spark.keeper").serve()
        except BaseException:
            sys.excepthook(*sys.exc_info())
        os._exit(0)


def _enter_task(request: Message) -> None:
    task_log.send_output_to(request["logFile"])
    os.environ["ROOKERY_REPORT_DIR"] = request["reportDir"]
    if request.get("projectDir", modules.project_dir()) != modules.project_dir():
        import_paths.switch_project(request["projectDir"])
    if "viewDir" in request:
        import_paths.move_project(request["viewDir"])
    import_paths.refresh()
    read_hooks.start(request["reportDir"])


def _prepare_child() -> None:
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # Python seeds its own generator anew after a fork. NumPy does not.
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()
    function.rehearse()


def _report_numpy() -> None:
    """Tells worker/hosts/host-choice.ts that this task would be faster on a full host."""
    path = "numpy" in sys.modules and modules.report_path("imported-numpy")
    if path:
        with contextlib.suppress(OSError), read_hooks.unrecorded():
            os.close(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600))


def _peak_memory() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _call_functions(link: fork_server.Link, request: Message) -> None:
    """On a light host: calls one function after another, for as long as each is self-contained."""
    baseline, limit = isolation.Baseline(), _peak_memory() + _MAX_GROWTH
    while (code := function.run(request["call"])) == 0 and _peak_memory() < limit:
        if not baseline.reset(modules.take_loaded()):
            break
        link.park()
        request = link.next_request()
        _enter_task(request)
        if "batch" in request:
            code = batch.run(request["batch"])
            break
    _report_numpy()
    link.finish(code)


def main() -> None:
    at_start = set(sys.modules)
    is_light = os.environ.pop("ROOKERY_LIGHT_HOST", None) is not None
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        _preload(["pyspark"])
        _start_keeper()
        _preload(_FOR_SPARK)
    if "ROOKERY_CONNECT_PACKAGES" in os.environ:
        sys.path.append(os.environ["ROOKERY_CONNECT_PACKAGES"])
        _preload(_FOR_CONNECT)
    _preload(_FOR_VALUES if is_light else _FOR_TABLES)
    # What Python sets up on first use is then set up once, and not in every child.
    function.rehearse()
    isolation.rehearse()
    # Otherwise each child's collector would touch, and so copy, every page.
    gc.freeze()

    link = fork_server.serve(spare_delay_s=0 if is_light else _SPARE_DELAY_S)
    _prepare_child()
    request = link.next_request()
    _enter_task(request)
    if "connect" in request:
        importlib.import_module("rookery_runner.spark.connect_session").install(request["connect"])
    if "script" in request:
        script.run(request["script"], request["args"], set(sys.modules) - at_start)
    elif "batch" in request:
        code = batch.run(request["batch"])
        _report_numpy()
        link.finish(code)
    elif is_light:
        _call_functions(link, request)
    else:
        link.finish(function.run(request["call"]))
