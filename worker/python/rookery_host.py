"""A warm Python that forks for each task. Launched by spark-submit it is a driver; launched alone it has no JVM."""

import contextlib
import importlib
import os
import sys

if __name__ == "__main__":
    at_start = set(sys.modules)
    # First, so that the recorder's process stays small.
    if os.environ.pop("ROOKERY_READS", None) != "hooks":
        supervisor = importlib.import_module("rookery_runner.recording.supervisor")
        with contextlib.suppress(supervisor.UnavailableError):
            supervisor.start()
    importlib.import_module("rookery_runner.hosts.host").main(at_start)
