"""Asks Kedro or Taipy for a project's graph, and writes it as the content of a rookery.yaml.

It runs in the project's own Python and folder. Its arguments are the request as JSON and a file for the response, both
described in cli/adopt/ask-framework.ts.
"""

import importlib
import json
import os
import sys
import traceback

from rookery_adopt import read_only, versions
from rookery_adopt.adoption import Adoption, CannotAdoptError
from rookery_adopt.variables import Variables
from rookery_runner.task import failures


def _missing_module(error: BaseException | None) -> str | None:
    while error and not isinstance(error, ModuleNotFoundError):
        error = error.__cause__ or error.__context__
    return getattr(error, "name", None)


def main() -> None:
    request, answer_file = json.loads(sys.argv[1]), sys.argv[2]
    adoption = Adoption(os.getcwd())
    held_back = read_only.protect(adoption.root)
    variables = Variables(adoption.root, request["secretName"])
    variables.watch()
    answer: dict[str, object]
    try:
        versions.require(request["framework"], **request["versions"])
        importlib.import_module(f"rookery_adopt.{request['framework']}_project").adopt(adoption, variables, request)
        variables.settle(adoption.project)
        for name in sorted(variables.used):
            adoption.note(f"The value of the variable {name} was not copied.", "Set it, or put it in .env.")
        answer = {"project": adoption.project, "notes": adoption.notes}
        answer["partialWrites"] = adoption.partial_writes
        answer |= {"origins": adoption.origins, "localPaths": sorted(adoption.local_paths)}
        answer["remoteWrites"] = sorted(adoption.remote_writes)
        answer["variables"] = {name: os.environ.get(name, "") for name in sorted(variables.used)}
    except CannotAdoptError as error:
        answer = {"problem": str(error)}
    except (Exception, SystemExit) as error:
        found = failures.describe(error)
        place = f" ({found['file']}, line {found['line']})" if "file" in found else ""
        answer = {"problem": f"{found['message']}{place}", "missing": _missing_module(error)}
        answer["trace"] = traceback.format_exc()
    with open(answer_file, "w", encoding="utf-8") as file:
        json.dump({**answer, "heldBack": sorted(held_back)}, file)
    # A thread that the project started must not keep this process alive.
    os._exit(0)


if __name__ == "__main__":
    main()
