"""Calls a project's function with its inputs, and stores what it returns."""

import contextlib
import functools
import importlib
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable
from typing import Any

from rookery_runner.calls import binding, random_state
from rookery_runner.data import values
from rookery_runner.data.values import Frames
from rookery_runner.imports import late_imports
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
        # Some functions written in C have no signature.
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
        # For a memory node, call its producer again here. That only builds the plan that this task will run.
        return values.by_output(given["builtBy"], _invoke(given["builtBy"], frames))[given["name"]]

    with late_imports.reported_as("forInputs"):
        return {name: read(given) for name, given in call["inputs"].items()}


def _invoke(call: Message, frames: Frames) -> object:
    if "statements" in call:
        return frames.query(call, _arguments(call, frames))
    with late_imports.reported_as("byTask"):
        for path in call.get("setup", []):
            import_paths.load(path)
    if "notebook" in call:
        import_paths.prepare(call["path"])
        notebook = importlib.import_module("rookery_runner.calls.notebook")
        return notebook.run(call, _arguments(call, frames), frames.offered)
    with late_imports.reported_as("byTask"):
        function = _find(call)
    bound = _bind(call, function, frames)
    in_order, by_name = bound.arguments({**frames.offered, **_arguments(call, frames)})
    with late_imports.reported_as("byTask"), random_state.carried(call):
        returned = function(*in_order, **by_name)
        return importlib.import_module("asyncio").run(returned) if inspect.iscoroutine(returned) else returned


class _LazyFrames:
    """Imports pandas only when the first table is needed, so that the task's own code can run before it."""

    def __init__(self, call: Message) -> None:
        self.offered: dict[str, object] = {}
        self._call = call

    @functools.cached_property
    def _frames(self) -> Frames:
        return _open_frames("data.pandas_frames", self._call)

    def read(self, given: Message) -> object:
        return self._frames.read(given)

    def write(self, returned: object, output: Message) -> None:
        self._frames.write(returned, output)

    def query(self, call: Message, arguments: dict[str, Any]) -> object:
        return self._frames.query(call, arguments)


def _open_frames(module: str, call: Message) -> Frames:
    frames: Frames = importlib.import_module(f"rookery_runner.{module}").open_frames(call)
    return frames


def _frames(call: Message) -> Frames:
    return _open_frames("spark.spark_frames", call) if "session" in call else _LazyFrames(call)


def rehearse() -> None:
    """Performs a dry run of a call, with no side effects.

    A fork copies each memory page when it first writes to it, which is most of the cost of a small task. A dry run in a
    spare child makes those copies before the child's task arrives.
    """
    import_paths.refresh()
    import_paths.locate("rookery_no_such_module")
    modules.is_user_code(os.devnull)
    names: dict[str, Any] = {}
    exec(compile(b"def add(n):\n    return n + 1\n", "<rehearsal>", "exec", dont_inherit=True), names)
    output = {"name": "sum", "type": "integer", "path": os.devnull}
    call = json.loads(json.dumps({"label": "add", "inputs": {"n": {"json": "1"}}, "outputs": [output]}))
    frames = _frames(call)
    in_order, by_name = _bind(call, names["add"], frames).arguments(_arguments(call, frames))
    values.write_returned(call, names["add"](*in_order, **by_name), frames)
    if tables := sys.modules.get("rookery_runner.data.pandas_frames"):
        # A broken pandas must fail only the tasks that use tables.
        with contextlib.suppress(Exception):
            tables.rehearse()


def run(call: Message) -> int:
    """Returns the exit code."""
    code = 1
    try:
        frames = _frames(call)
        returned = _invoke(call, frames)
        with late_imports.reported_as("forOutputs"):
            values.write_returned(call, returned, frames)
        code = 0
    except MisuseError as error:
        failures.report(error.detail)
    except SystemExit as error:
        failures.report({"message": f"{call['label']} did not return: it called sys.exit({error.code!r})."})
    except BaseException as error:
        # Report before printing, because on a full disk writing the log may fail too.
        failures.report(failures.describe(error))
        traceback.print_exception(error)
    sys.stdout.flush()
    sys.stderr.flush()
    return code
