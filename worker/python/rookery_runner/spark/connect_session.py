"""Gives a task the Spark Connect session that the worker named, whenever the task asks for a session."""

import functools
import importlib
import sys
from typing import Any, NoReturn

import pyspark
from pyspark.serializers import CloudPickleSerializer
from pyspark.sql import SparkSession
from pyspark.sql.connect.session import SparkSession as ConnectSession

from rookery_runner.recording import connect_reads
from rookery_runner.spark import spark_patches
from rookery_runner.task import failures
from rookery_runner.task.channel import Message

_IS_SPARK_3 = pyspark.__version__.startswith("3.")
_client: Any = importlib.import_module("pyspark.sql.connect.client")
# A ping detects a dead connection. gRPC servers reject more frequent pings.
_KEEP_ALIVE = [("grpc.keepalive_time_ms", 300_000), ("grpc.keepalive_timeout_ms", 30_000)]


def _channel(given: Message) -> Any:
    host, _, port = given["endpoint"].rpartition(":")
    parameters = {**given["parameters"], "session_id": given["id"], "use_ssl": str(given["isEncrypted"])}
    is_plain_token = "token" in parameters and not given["isEncrypted"]
    if _IS_SPARK_3:
        channel = _client.ChannelBuilder(f"sc://{host}:{port}", _KEEP_ALIVE)
        if is_plain_token:
            # This client would turn on TLS for a token, but forwards any other parameter as a header.
            parameters["authorization"] = f"Bearer {parameters.pop('token')}"
        channel.params.update(parameters)
        return channel
    # pyspark sends a token unencrypted only to the host name localhost.
    channel = _client.DefaultChannelBuilder(f"sc://{'localhost' if is_plain_token else host}:{port}", _KEEP_ALIVE)
    for name, value in parameters.items():
        channel.set(name, value)
    return channel


def _limit_retries(client: Any) -> None:
    """pyspark would wait ten minutes for a server that is gone. Fail sooner, and let the worker decide on a retry."""
    limits = {"max_retries": 6, "max_backoff": 2000}
    if _IS_SPARK_3:
        client._retry_policy.update(limits)
    else:
        client.set_retry_policies([_client.retries.DefaultPolicy(**limits)])


def _open(given: Message) -> Any:
    spark: Any = ConnectSession.builder.channelBuilder(_channel(given)).create()
    ConnectSession._set_default_and_active_session(spark)
    client = spark.client
    _limit_retries(client)
    # Tags are per thread, but this one must apply to all threads.
    own_tags = client.get_tags
    client.get_tags = lambda: {*own_tags(), given["tag"]}
    spark_patches.set_where_allowed(spark, given["conf"])
    for kind, key in (("pyfile", "pyFiles"), ("file", "files"), ("archive", "archives")):
        if given[key]:
            spark.addArtifacts(*given[key], **{kind: True})
    return spark


def _send_variables(variables: dict[str, str]) -> None:
    """The server's Python workers do not get the client's variables, so each function sets them as it is unpickled."""
    dumps: Any = CloudPickleSerializer.dumps

    def restore(pickled: bytes) -> object:
        __import__("os").environ.update(variables)
        return __import__("pickle").loads(pickled)

    class Carrier:
        def __init__(self, pickled: bytes) -> None:
            self.pickled = pickled

        def __reduce__(self) -> tuple[object, ...]:
            return restore, (self.pickled,)

    CloudPickleSerializer.dumps = lambda self, obj: dumps(self, Carrier(dumps(self, obj)))  # type: ignore[method-assign]


def _no_context(*_args: object, **_options: object) -> NoReturn:
    raise RuntimeError("[JVM_ATTRIBUTE_NOT_SUPPORTED] A SparkContext cannot be created here.")


def install(given: Message) -> None:
    session = functools.cache(lambda: _open(given))

    def get_or_create(builder: Any) -> Any:
        # The server decides the master and the application name, so only SQL settings are applied.
        asked = {key: str(value) for key, value in builder._options.items() if key.startswith("spark.sql.")}
        spark_patches.set_where_allowed(session(), asked)
        return session()

    for builder in (SparkSession.Builder, ConnectSession.Builder):
        builder.getOrCreate = get_or_create  # type: ignore[method-assign, assignment]
    SparkSession.Builder._validate_startup_urls = lambda self: None  # type: ignore[method-assign]
    # The worker releases the session.
    ConnectSession.stop = lambda self: None  # type: ignore[method-assign]
    pyspark.SparkContext._ensure_initialized = _no_context  # type: ignore[method-assign]
    if given["env"]:
        _send_variables(given["env"])
    connect_reads.install()
    sys.excepthook = failures.report_and_print
