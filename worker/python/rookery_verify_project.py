"""Runs a copy of a project in Kedro or Taipy, or compares two runs' outputs. cli/adopt/verify.ts describes both.

Its arguments are the request file and the response file.
"""

import importlib
import json
import os
import sys

from rookery_adopt import read_only
from rookery_runner.task.channel import Message
from rookery_verify import snapshots
from rookery_verify.trial import Trial


def _run(request: Message) -> Message:
    read_only.protect(request["real"], *request["paths"])
    trial = Trial(request)
    importlib.import_module(f"rookery_verify.in_{request['framework']}").run(trial, request["pipelines"])
    return trial.answer


def _compare(request: Message) -> Message:
    found: Message = {}
    for pipeline, run in request["compare"].items():
        found[pipeline] = {}
        for node, output in run["outputs"].items():
            first, other = (os.path.join(request[side], pipeline, node) for side in ("first", "other"))
            repeats = [os.path.join(folder, pipeline, node) for folder in request["repeats"]]
            # Rookery has published its own output at the same path.
            if os.path.exists(output.get("file", "")):
                snapshots.keep_file(output["file"], other)
            if "unfit" not in output:
                found[pipeline][node] = snapshots.differences(first, other, repeats)
    return found


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as file:
        request = json.load(file)
    answer = _compare(request) if "compare" in request else _run(request)
    with open(sys.argv[2], "w", encoding="utf-8") as file:
        json.dump(answer, file)
    # A thread that the project started must not keep this process alive.
    os._exit(0)


if __name__ == "__main__":
    main()
