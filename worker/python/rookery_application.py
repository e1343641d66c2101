"""A task packed into one file for a cluster. The worker fills in the payload: project code, runner and plan."""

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
    # Not at position 0, which is for a script's own folder.
    sys.path.insert(1, os.path.join(home, "runner"))
    try:
        code = importlib.import_module("rookery_runner.hosts.in_cluster").run(home)
    finally:
        shutil.rmtree(home, ignore_errors=True)
    # On Databricks, even sys.exit(0) fails the task.
    if code:
        sys.exit(code)


main()
