"""A task as one file for a cluster. The worker fills in the payload: the project's code, the runner and a plan."""

import base64
import importlib
import io
import os
import shutil
import sys
import tempfile
import zipfile

_PAYLOAD = ""


def main() -> None:
    home = os.path.realpath(tempfile.mkdtemp(prefix="rookery-"))
    zipfile.ZipFile(io.BytesIO(base64.b64decode(_PAYLOAD))).extractall(home)
    # Not first, since a script's own folder takes that place.
    sys.path.insert(1, os.path.join(home, "runner"))
    try:
        code = importlib.import_module("rookery_runner.hosts.in_cluster").run(home)
    finally:
        shutil.rmtree(home, ignore_errors=True)
    # On Databricks even an exit with 0 fails the task.
    if code:
        sys.exit(code)


main()
