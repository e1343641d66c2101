"""Calls a project's function with its inputs, and stores what it returns."""

import importlib
import inspect
import sys
import traceback
from collections.abc import Callable
from typing import Any

from rookery_runner import binding, failures, import_paths, values
from rookery_runner.channel import Message
from rookery_runner.failures import MisuseError
from rookery_runner.values import Frames


def _find(call: Message) -> Callable[..., object]:
    module = import_paths.load(call["path"])
    found: Callable[..., object] | None = getattr(module, call["function"], None)
    if callable(found):
        return found
    own = [
        name for name, each in vars(module).items() if inspect.isfunction(each) and each.__module__ == module.__name__
    ]
    raise MisuseError("task_failed", f"{call['label']} is not a function. The file defines {', '.join(own) or 'none'}.")


def _bind(call: Message, function: Callable[..., object], frames: Frames) -> binding.Binding:
    try:
        signature = inspect.signature(function)
    except ValueError:
        # Some functions that are written in C do not say what they take.
        signature = inspect.signature(lambda *args, **kwargs: None)
    offered = [name for name in frames.offered if name not in call["inputs"]]
    bound = binding.bind(list(signature.parameters.values()), list(call["inputs"]), call.get("positional", []), offered)
    problems = bound.problems(call["label"], list(call["inputs"]))
    if not problems:
        return bound
    advice = "" if bound.missing else f" It takes {', '.join(signature.parameters) or 'nothing'}."
    if bound.missing and bound.extra and "positional" not in call:
        advice = " To pass the inputs in their order, set positional: true."
    raise MisuseError("bad_input", problems[0] + advice)


def _arguments(call: Message, frames: Frames) -> dict[str, Any]:
    def read(given: Message) -> object:
        if "builtBy" not in given:
            return values.read(given, frames)
        # A memory node: its producer is called again here, and only builds the plan that this task will run.
        return values.by_output(given["builtBy"], _invoke(given["builtBy"], frames))[given["name"]]

    return {name: read(given) for name, given in call["inputs"].items()}


def _invoke(call: Message, frames: Frames) -> object:
    if "statements" in call:
        return frames.query(call, _arguments(call, frames))
    function = _find(call)
    bound = _bind(call, function, frames)
    in_order, by_name = bound.arguments({**frames.offered, **_arguments(call, frames)})
    returned = function(*in_order, **by_name)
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
