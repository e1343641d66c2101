"""A driver's one persistent connection to its JVM. Prepares the JVM for each task, monitors it, and cleans up.

A task's own process cannot be relied on for this, since it may be killed at any moment.
"""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from py4j.java_gateway import JavaObject
from py4j.protocol import Py4JError
from pyspark.java_gateway import launch_gateway

from rookery_runner.spark import jvm_folder
from rookery_runner.spark.shared_context import SharedContext
from rookery_runner.spark.spark_session import active_context
from rookery_runner.task.channel import Channel, Message

_TIMEOUT_S = 30
# Keyed by the names of their threads.
_QUERY_POOLS = {
    "shuffle-exchange": "org.apache.spark.sql.execution.exchange.ShuffleExchangeExec$",
    "broadcast-exchange": "org.apache.spark.sql.execution.exchange.BroadcastExchangeExec$",
    "ResultQueryStageExecution": "org.apache.spark.sql.execution.adaptive.ResultQueryStageExec$",
}
_SLOW_TO_LOAD = ["org.apache.spark.sql.internal.SQLConf$", "org.apache.spark.sql.catalyst.analysis.FunctionRegistry$"]


def _wait_until(condition: Callable[[], bool], problem: str) -> None:
    deadline = time.monotonic() + _TIMEOUT_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(problem)
        time.sleep(0.01)


class Keeper:
    """Each public method handles a request from the worker. If one raises, the worker discards the driver."""

    def __init__(self) -> None:
        self._gateway: Any = launch_gateway()  # type: ignore[no-untyped-call]
        self._jvm = self._gateway.jvm
        # Py4J would free objects from a thread with its own connection, and _is_only_client counts connections.
        self._dropped: list[str] = []
        self._free = self._gateway._gateway_client.garbage_collect_object
        self._gateway._gateway_client.garbage_collect_object = self._dropped.append
        self._server = JavaObject("GATEWAY_SERVER", self._gateway._gateway_client)
        self._system = self._jvm.java.lang.System
        # Copied as text, since _release_objects releases every JVM object.
        self._properties = dict(self._system.getProperties())
        self._shared: SharedContext | None = None
        self._untuned_pools = dict(_QUERY_POOLS)
        # Load these classes now, since the JVM would otherwise be idle while the host imports pandas.
        for name in _SLOW_TO_LOAD:
            with contextlib.suppress(Py4JError):
                self._jvm.java.lang.Class.forName(name)

    def _set_properties(self, extra: dict[str, str]) -> None:
        properties = self._system.getProperties()
        wanted = {**self._properties, **extra}
        properties.keySet().retainAll(list(wanted))
        properties.putAll(wanted)

    def _release_objects(self) -> None:
        """The gateway keeps every object that it returned to a task, until the task's process releases it."""
        self._server.getGateway().getBindings().keySet().retainAll(["GATEWAY_SERVER", "j", "t"])
        self._dropped.clear()

    def _is_only_client(self) -> bool:
        """A killed task's last call may still be running in the JVM, and may even be starting a context."""
        field = self._jvm.java.lang.Class.forName("py4j.GatewayServer").getDeclaredField("connections")
        field.setAccessible(True)
        return len(field.get(self._server)) <= 1

    def _shorten_keep_alive(self, threads: str) -> None:
        """Each query gets new threads, which would keep its session and its stopped context alive for a minute."""
        for prefix in [each for each in self._untuned_pools if each in threads]:
            with contextlib.suppress(Py4JError, TypeError):
                owner = getattr(getattr(self._jvm, self._untuned_pools.pop(prefix)), "MODULE$")
                owner.executionContext().executor().setKeepAliveTime(1, self._jvm.java.util.concurrent.TimeUnit.SECONDS)

    def switch_project(self, folder: str) -> None:
        """Requires that no context exists."""
        jvm_folder.change(self._jvm, folder)
        self._properties["user.dir"] = self._system.getProperty("user.dir")

    def prepare_script(self, properties: dict[str, str]) -> None:
        self._set_properties(properties)

    def clear(self) -> None:
        """Restores the JVM to its state before any context was created."""

        def is_quiet() -> bool:
            was_only_client = self._is_only_client()
            context = active_context(self._jvm)
            if context:
                context.cancelAllJobs()
                context.stop()
            return was_only_client

        _wait_until(is_quiet, "a call into the JVM did not end")
        self._shared = None
        self._jvm.SparkSession.clearDefaultSession()
        self._jvm.SparkSession.clearActiveSession()
        self._jvm.org.apache.hadoop.fs.FileSystem.closeAll()
        self._set_properties({})

        def threads() -> str:
            return str(self._jvm.java.lang.Thread.getAllStackTraces().keySet().toString())

        names = threads()
        if "derby." in names:
            raise RuntimeError("an embedded Derby database, such as Hive's, stays locked for as long as its JVM lives")
        _wait_until(lambda: "Executor task launch" not in threads(), "a Spark task did not end")
        self._shorten_keep_alive(names)
        self._release_objects()

    def open_context(self, conf: dict[str, str]) -> None:
        self._shared = SharedContext(self._jvm, conf)

    def end_function(self, tag: str) -> bool:
        """Stops the function's jobs. Returns whether the context now holds state that the next function could see."""
        context = active_context(self._jvm)
        # Spark 3.5 cannot reject a group's future jobs, so there the loop below cancels them as they appear.
        if not context.version().startswith("3."):
            context.cancelJobGroupAndFutureJobs(tag)

        def has_none() -> bool:
            context.cancelJobsWithTag(tag)
            return not self._active_jobs(context, tag)

        _wait_until(has_none, "its Spark jobs did not end")
        return self._shared is not None and self._shared.is_dirty()

    def reset_context(self) -> bool:
        """Requires that no function is running.

        Returns whether all state that functions left on the context is gone.
        """
        _wait_until(self._is_only_client, "a call into the JVM did not end")
        is_clean = self._shared is not None and self._shared.reset()
        self._release_objects()
        return is_clean

    def collect_garbage(self) -> None:
        self._system.gc()

    def _active_jobs(self, context: Any, tag: str | None) -> set[int]:
        tracker = context.statusTracker()
        active = set(tracker.getActiveJobIds())
        return active & set(tracker.getJobIdsForTag(tag)) if tag and active else active

    def progress(self, tag: str | None) -> Message:
        """The Spark UI's address and the active stages: those with the tag, or all if there is no tag."""
        while self._dropped:
            self._free(self._dropped.pop(), enqueue=False)
        context = active_context(self._jvm)
        if not context:
            return {"stages": []}
        tracker = context.statusTracker()
        jobs = [tracker.getJobInfo(job) for job in self._active_jobs(context, tag)]
        ours = {stage for job in jobs if job.isDefined() for stage in job.get().stageIds()}
        found = [tracker.getStageInfo(stage) for stage in sorted(ours & set(tracker.getActiveStageIds()))]
        infos = [info.get() for info in found if info.isDefined()]
        stages = [{"id": info.stageId(), "done": info.numCompletedTasks(), "total": info.numTasks()} for info in infos]
        url = context.uiWebUrl()
        return {"stages": stages, **({"uiUrl": url.get()} if url.isDefined() else {})}


def serve() -> None:
    keeper = Keeper()
    channel = Channel("keeper")
    while (requests := channel.receive()) is not None:
        for request in requests:
            try:
                answer = {"result": getattr(keeper, request["do"])(*request["args"])}
            except Exception as error:
                answer = {"error": str(error)}
            with contextlib.suppress(ConnectionError):
                channel.send({"id": request["id"], **answer})
