"""Moves files between a cluster's driver and the store.

A signed URL needs no credentials in the driver, but expires with the temporary keys that signed it. In that case Spark
moves the file, using the credentials with which it reads and writes the task's tables.
"""

import base64
import importlib
import os
import shutil
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import Any

from rookery_runner.task.channel import Message

_SILENCE_S = 120
_REFUSED = (400, 403)
# A multiple of three, so that the base64 of the lines can be concatenated.
_LINE_BYTES = 3 * 2**18


def _hadoop_copy(source: str, target: str) -> None:
    """Needs no context, so it works before a script has created one and after the script has stopped it."""
    context = importlib.import_module("pyspark").SparkContext
    context._ensure_initialized()
    apache = context._jvm.org.apache
    conf = apache.spark.deploy.SparkHadoopUtil.get().newConfiguration(apache.spark.SparkConf())
    paths = [apache.hadoop.fs.Path(each if "://" in each else f"file:{each}") for each in (source, target)]
    systems = [path.getFileSystem(conf) for path in paths]
    systems[1].setWriteChecksum(False)
    apache.hadoop.fs.FileUtil.copy(systems[0], paths[0], systems[1], paths[1], False, conf)


def _is_done_by_url(move: Callable[[], None]) -> bool:
    try:
        move()
    except urllib.error.HTTPError as error:
        if error.code not in _REFUSED:
            raise
        return False
    except urllib.error.URLError as error:
        # A server that rejects an upload may close the connection before the upload ends.
        if not isinstance(error.reason, BrokenPipeError | ConnectionResetError):
            raise
        return False
    return True


def fetch(address: Message, path: str, session: Any) -> None:
    """`session` is the platform's own session, if it has one. The JVM may be inaccessible on such a platform."""

    def download() -> None:
        with urllib.request.urlopen(address["url"], timeout=_SILENCE_S) as answer, open(path, "wb") as file:
            shutil.copyfileobj(answer, file)

    os.makedirs(os.path.dirname(path), exist_ok=True)
    if _is_done_by_url(download):
        return
    if not session:
        _hadoop_copy(address["uri"], path)
        return
    unglobbed = importlib.import_module("rookery_runner.spark.spark_frames").unglobbed
    rows = session.read.format("binaryFile").load(unglobbed(address["uri"])).collect()
    with open(path, "wb") as file:
        file.writelines(row.content for row in rows)


def send(path: str, address: Message, session: Any) -> None:
    def upload() -> None:
        headers = {"content-length": str(os.path.getsize(path)), "content-type": "application/octet-stream"}
        with open(path, "rb") as file:
            request = urllib.request.Request(address["url"], file, headers, method="PUT")
            urllib.request.urlopen(request, timeout=_SILENCE_S).close()

    if "url" not in address:
        shutil.copyfile(path, address["uri"])
    elif _is_done_by_url(upload):
        return
    elif not session:
        _hadoop_copy(path, address["uri"])
    else:
        # A DataFrame cannot write raw bytes.
        with open(path, "rb") as file:
            lines = list(
                enumerate(base64.b64encode(part).decode() for part in iter(lambda: file.read(_LINE_BYTES), b""))
            )
        rows = session.createDataFrame(lines, "n long, line string").coalesce(1).sortWithinPartitions("n")
        rows.select("line").write.text(address["uri"] + ".base64")
