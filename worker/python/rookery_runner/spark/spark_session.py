"""Gives a function its own session on the context that the driver's functions share."""

import json
import os
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from rookery_runner.task.channel import Message

TASK_PROPERTY = "rookery.task"


def active_context(jvm: Any) -> Any:
    """The JVM's own SparkContext, or None."""
    found = getattr(getattr(jvm.org.apache.spark, "SparkContext$"), "MODULE$").getActive()
    return found.get() if found.isDefined() else None


def _bind_thread(context: Any, session: Any, call: Message) -> None:
    """Job groups, pools and the active session are per JVM thread, and each Python thread has its own JVM thread."""
    tag = call["session"]["tag"]
    context.setJobGroup(tag, call["label"], True)
    context.addJobTag(tag)
    # Spark never removes a pool, so running tasks reuse a few pool names.
    context.setLocalProperty("spark.scheduler.pool", call["session"]["pool"])
    task = {"reportDir": os.environ["ROOKERY_REPORT_DIR"], "logFile": call["logFile"], "path": call["path"]}
    context.setLocalProperty(TASK_PROPERTY, json.dumps(task))
    session.setActiveSession(session)


def attach(call: Message) -> SparkSession:
    gateway: Any = launch_gateway()  # type: ignore[no-untyped-call]
    jvm = gateway.jvm
    shared = active_context(jvm)
    conf = SparkConf(_jconf=shared.getConf())
    context = SparkContext(gateway=gateway, jsc=jvm.JavaSparkContext(shared), conf=conf)
    session = jvm.SparkSession.getDefaultSession().get().newSession()
    for key, value in call["session"]["conf"].items():
        session.conf().set(key, value)
    spark = SparkSession(context, session)

    client = gateway._gateway_client
    connect = client._create_new_connection

    def connect_and_bind() -> Any:
        connection = connect()
        _bind_thread(shared, session, call)
        return connection

    client._create_new_connection = connect_and_bind
    _bind_thread(shared, session, call)

    # Other tasks share this context.
    SparkSession.stop = lambda self: None  # type: ignore[method-assign]
    SparkContext.stop = lambda self: None  # type: ignore[method-assign]
    SparkContext.cancelAllJobs = lambda self: self.cancelJobGroup(call["session"]["tag"])  # type: ignore[method-assign]
    return spark
