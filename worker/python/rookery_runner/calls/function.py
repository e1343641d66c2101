"""Calls a project's function with its inputs, and stores what it returns."""

import importlib
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable
from typing import Any, NoReturn

from rookery_runner.calls import binding
from rookery_runner.data import values
from rookery_runner.data.values import Frames
from rookery_runner.task import failures, import_paths, modules
from rookery_runner.task.channel import Message
from rookery_runner.task.failures import MisuseError


def _find(call: Message) -> Callable[..., object]:
    if "kedro" in call or "taipy" in call:
        from_framework: Callable[..., object] = importlib.import_module("rookery_runner.frameworks.frameworks").find(
            call
        )
        return from_framework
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
    if "notebook" in call:
        import_paths.prepare(call["path"])
        notebook = importlib.import_module("rookery_runner.calls.notebook")
        return notebook.run(call, _arguments(call, frames), frames.offered)
    function = _find(call)
    bound = _bind(call, function, frames)
    in_order, by_name = bound.arguments({**frames.offered, **_arguments(call, frames)})
    returned = function(*in_order, **by_name)
    return importlib.import_module("asyncio").run(returned) if inspect.iscoroutine(returned) else returned


class _NoFrames:
    """For a task that has no table, and so needs no pandas."""

    def __init__(self) -> None:
        self.offered: dict[str, object] = {}

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise NotImplementedError("This task has no tables")

    read = write = query = _refuse


def _frames(call: Message) -> Frames:
    """Imported only now, since a Python of the user's may have no Spark, or no pandas."""
    kinds = {each.get("type") for each in [*call["inputs"].values(), *call["outputs"]]}
    if "session" not in call and not kinds & {"table", "model", "delta"}:
        return _NoFrames()
    name = "spark.spark_frames" if "session" in call else "data.pandas_frames"
    module = importlib.import_module(f"rookery_runner.{name}")
    frames: Frames = module.open_frames(call)
    return frames


def rehearse() -> None:
    """Goes through the steps of a call, with no effect.

    A fork copies each page of memory when it first writes to it, and that is most of what a small task costs. A spare
    child that rehearses has made those copies before its task arrives.
    """
    import_paths.refresh()
    import_paths.locate("rookery_no_such_module")
    modules.is_users(os.devnull)
    names: dict[str, Any] = {}
    exec(compile(b"def add(n):\n    return n + 1\n", "<rehearsal>", "exec", dont_inherit=True), names)
    output = {"name": "sum", "type": "integer", "path": os.devnull}
    call = json.loads(json.dumps({"label": "add", "inputs": {"n": {"json": "1"}}, "outputs": [output]}))
    frames = _frames(call)
    in_order, by_name = _bind(call, names["add"], frames).arguments(_arguments(call, frames))
    values.write_returned(call, names["add"](*in_order, **by_name), frames)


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
