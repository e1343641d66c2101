"""Reports where a project's Python tasks would fail on a signature or an import, without running any project file.

It reads the tasks as JSON from stdin and prints each one's findings, as described in server/check/check-python.ts.
"""

import json
import os
import sys
from typing import Any

sys.path.append(os.path.dirname(os.path.abspath(__file__)))

from rookery_check.connect import connect_findings
from rookery_check.imports import import_findings
from rookery_check.signatures import signature_findings
from rookery_check.source import Finding, parse

from rookery_runner.task import import_paths


def _findings(task: dict[str, Any]) -> list[Finding]:
    try:
        parse(task["path"])
    except (SyntaxError, ValueError) as error:
        place = f"line {getattr(error, 'lineno', 1)}: {getattr(error, 'msg', error)}"
        return [Finding("certain", f"{task['file']} cannot be parsed, at {place}.")]
    unfit = connect_findings(task) if task.get("onConnect") else []
    if "function" not in task:
        sys.path.insert(0, os.path.dirname(task["path"]))
        return [*unfit, *import_findings(task["path"], None)]
    name = import_paths.prepare(task["path"])
    return [*unfit, *signature_findings(task, name), *import_findings(task["path"], name)]


def main() -> None:
    import_paths.arrange()
    tasks = json.load(sys.stdin.buffer)
    path, known = list(sys.path), set(sys.modules)
    answers = []
    for task in tasks:
        sys.path[:] = [*task["pythonPath"], *path]
        answers.append([vars(each) for each in _findings(task)])
        for name in set(sys.modules) - known:
            del sys.modules[name]
    print(json.dumps(answers))


if __name__ == "__main__":
    main()
