"""A job's notes about values that were altered in transit. worker/task/task-notes.ts reads them."""

import json

from rookery_runner.task.modules import report_path


def add(text: str) -> None:
    path = report_path("notes")
    if path:
        with open(path, "a", encoding="utf-8") as file:
            print(json.dumps(text), file=file)
