"""Patches that are applied to pyspark when it is imported. None of them changes what a program computes."""

import os
import re
import threading
from collections.abc import Callable
from typing import Any

from rookery_runner.recording import spark_reads
from rookery_runner.task import after_import, modules, notes

# Py4J treats any unknown name as a package, though a jar may later add such a class. These will never be classes.
_PACKAGES = {"java", "java.lang", "java.util", "org", "org.apache", "org.apache.spark", "org.apache.spark.sql"}


def on_new_context(pyspark: Any, callback: Callable[[Any], None]) -> None:
    start = pyspark.SparkContext._do_init

    def start_and_call(self: object, *args: object, **options: object) -> None:
        start(self, *args, **options)
        callback(self)

    pyspark.SparkContext._do_init = start_and_call


def set_where_allowed(spark: Any, conf: dict[str, str]) -> None:
    """For a session that Rookery does not own. A server locks some settings, and serverless compute nearly all."""
    refused = []
    for key, value in conf.items():
        try:
            spark.conf.set(key, value)
        except Exception as error:
            if not re.search("CANNOT_MODIFY|CONFIG_NOT_AVAILABLE", str(error)):
                raise
            refused.append(key)
    if refused:
        notes.add(f"This Spark does not let a task set {', '.join(refused)}, so it ran with Spark's own.")


def _import_shipped_code(context: Any) -> None:
    """As part of spark.files, the zip reaches the executors without shadowing the project's files in the driver."""
    name = context._conf.get("spark.rookery.code", None)
    if name:
        context._python_includes.append(name)


def _patch(pyspark: Any) -> None:
    on_new_context(pyspark, _import_shipped_code)
    add_file = pyspark.SparkContext.addFile

    def record_and_add(self: object, path: str, *args: object, **options: object) -> None:
        """Tasks load Spark's copy of the file, so the original would otherwise be missing from the record."""
        if modules.is_user_code(path.removeprefix("file://")):
            modules.record(path.removeprefix("file://"))
        add_file(self, path, *args, **options)

    pyspark.SparkContext.addFile = record_and_add

    # Stopping a context waits up to half a second for this server's next poll.
    server = getattr(pyspark.accumulators, "AccumulatorTCPServer", None)
    if server:
        shut_down = server.shutdown
        server.shutdown = lambda self: threading.Thread(target=shut_down, args=[self], daemon=True).start()


def _is_final(command: str, answer: str) -> bool:
    """Whether a Py4J lookup found a method, a class by its full name, or a well-known package."""
    _, kind, name, *_ = command.split("\n")
    if kind == "m":
        return answer == "ym"
    return kind == "u" and (answer == f"yc{name}" or (answer == "yp" and name in _PACKAGES))


def _cache_lookups(py4j: Any) -> None:
    """Py4J asks the JVM to resolve a name on every use, which is a quarter of the calls that pandas on Spark makes."""
    send = py4j.GatewayClient.send_command

    def send_or_recall(self: Any, command: Any, *args: object, **options: object) -> Any:
        if not isinstance(command, str) or not command.startswith("r\n"):
            return send(self, command, *args, **options)
        known = vars(self).setdefault("_known_names", {})
        if command in known:
            return known[command]
        answer = send(self, command, *args, **options)
        if _is_final(command, answer):
            known[command] = answer
        return answer

    py4j.GatewayClient.send_command = send_or_recall


def install() -> None:
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        after_import.register("py4j.java_gateway", _cache_lookups)
        after_import.register("pyspark", _patch)
        spark_reads.install()
