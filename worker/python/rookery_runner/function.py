"""Calls a project's function with its inputs, and stores what it returns."""

import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable
from types import ModuleType
from typing import Any

from rookery_runner import failures, modules, values
from rookery_runner.channel import Message
from rookery_runner.failures import MisuseError
from rookery_runner.values import Frames


def _load(path: str) -> ModuleType:
    """Under the name by which the rest of the project, and Spark's executors, would import it."""
    modules.add_beside(os.path.dirname(path))
    parts = os.path.relpath(path, modules.project_dir()).removesuffix(".py").split(os.sep)
    if all(part.isidentifier() for part in parts):
        top = importlib.util.find_spec(parts[0]) if parts[0] not in sys.modules else None
        places = top and [top.origin or "", *(top.submodule_search_locations or [])]
        if places and any(path.startswith(place) for place in places if place):
            return importlib.import_module(".".join(parts))
    # Its name is taken, or is none. Left out of sys.modules afterwards, its functions travel to executors by value.
    spec = importlib.util.spec_from_file_location("rookery_task", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    del sys.modules[spec.name]
    return module


def _find(call: Message) -> Callable[..., object]:
    module = _load(call["path"])
    found: Callable[..., object] | None = getattr(module, call["function"], None)
    if callable(found):
        return found
    own = [
        name for name, each in vars(module).items() if inspect.isfunction(each) and each.__module__ == module.__name__
    ]
    raise MisuseError("task_failed", f"{call['label']} is not a function. The file defines {', '.join(own) or 'none'}.")


def _check_parameters(call: Message, parameters: list[inspect.Parameter], given: list[str]) -> None:
    named = [each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    inputs = ", ".join(call["inputs"]) or "it has none"
    for each in named:
        if each.name not in given and each.default is each.empty:
            message = f'{call["label"]} has the parameter "{each.name}", which matches none of its inputs ({inputs}).'
            raise MisuseError("bad_input", message)
    names = [each.name for each in named]
    extra = [name for name in given if name not in names]
    if extra and not any(each.kind is each.VAR_KEYWORD for each in parameters):
        takes = ", ".join(names) or "nothing"
        raise MisuseError(
            "bad_input", f'{call["label"]} has no parameter for its input "{extra[0]}". It takes {takes}.'
        )


def _arguments(call: Message, frames: Frames) -> dict[str, Any]:
    def read(given: Message) -> object:
        if "builtBy" not in given:
            return values.read(given, frames)
        # A memory node: its producer is called again here, and only builds the plan that this task will run.
        returned: Any = _invoke(given["builtBy"], frames)
        return returned[given["name"]] if len(given["builtBy"]["outputs"]) > 1 else returned

    return {name: read(given) for name, given in call["inputs"].items()}


def _invoke(call: Message, frames: Frames) -> object:
    if "statements" in call:
        return frames.query(call, _arguments(call, frames))
    function = _find(call)
    parameters = inspect.signature(function).parameters
    offered = {name: each for name, each in frames.offered.items() if name in parameters and name not in call["inputs"]}
    _check_parameters(call, list(parameters.values()), [*call["inputs"], *offered])
    returned = function(**_arguments(call, frames), **offered)
    return importlib.import_module("asyncio").run(returned) if inspect.iscoroutine(returned) else returned


def _frames(call: Message) -> Frames:
    """Imported only now, since a Python of the user's may have no Spark, or no pandas."""
    module = importlib.import_module(f"rookery_runner.{'spark' if 'session' in call else 'pandas'}_frames")
    frames: Frames = module.open_frames(call)
    return frames


def run(call: Message) -> int:
    """Returns the exit code."""
    code = 1
    try:
        frames = _frames(call)
        values.write_returned(call, _invoke(call, frames), frames)
        code = 0
    except MisuseError as error:
        failures.report(error.detail)
    except SystemExit as error:
        failures.report({"message": f"{call['label']} did not return: it called sys.exit({error.code!r})."})
    except BaseException as error:
        # In this order, because on a full disk the log may fail too.
        failures.report(failures.describe(error))
        traceback.print_exception(error)
    sys.stdout.flush()
    sys.stderr.flush()
    return code
