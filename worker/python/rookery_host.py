"""A warm Python that forks for each task. Under spark-submit it is a driver; launched directly it has no JVM."""

import contextlib
import importlib
import os
import sys

if __name__ == "__main__":
    at_start = set(sys.modules)
    # Start the recorder first, so that its process stays small.
    if os.environ.pop("ROOKERY_READS", None) != "hooks":
        supervisor = importlib.import_module("rookery_runner.recording.supervisor")
        with contextlib.suppress(supervisor.UnavailableError):
            supervisor.start()
    importlib.import_module("rookery_runner.hosts.host").main(at_start)
