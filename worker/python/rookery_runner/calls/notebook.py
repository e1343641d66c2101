"""Runs a notebook's cells in IPython, in the task's own process, and saves their outputs."""

import importlib
import json
import os
import re
import sys
import traceback
from collections.abc import Mapping
from typing import Any

from rookery_runner.calls.notebook_inputs import InputWatch
from rookery_runner.recording import reads
from rookery_runner.task import failures, installed, modules, notes
from rookery_runner.task.channel import Message
from rookery_runner.task.failures import MisuseError

# worker/attempt/executed-notebook.ts reads this file from the scratch folder.
_EXECUTED = "executed.ipynb"
_MAX_FRAMES = 20


def _open_shell(call: Message) -> Any:
    # Added after the project's packages, so that the project's own IPython has priority.
    installed.add(call["notebook"]["packages"])
    os.environ.update(IPYTHONDIR=str(modules.report_path("ipython")), PLOTLY_RENDERER="plotly_mimetype")
    os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    with reads.unrecorded():
        return importlib.import_module("rookery_runner.calls.notebook_shell").open_shell()


def _failure(call: Message, cell: Message, error: BaseException) -> MisuseError:
    """Identifies the cell by its position among all cells, counted from the top of the file."""
    file = call["label"]
    whole = "".join(traceback.format_exception(error))
    frames = re.findall(r'^ *File "(.+)", line (\d+).*\n((?: {4,}.*\n)*)', whole, re.MULTILINE)
    own = [each for each in frames if each[0].startswith(f"{file}, cell") or modules.is_user_code(each[0])][
        -_MAX_FRAMES:
    ]
    lines = [line for name, line, _ in own if name == f"{file}, cell {cell['number']}"]
    place = f"Cell {cell['number']} of {file}{f', line {lines[0]}' if lines else ''}"
    trace = "".join(f"{name.removeprefix(modules.project_dir() + os.sep)}, line {n}\n{code}" for name, n, code in own)
    return MisuseError("task_failed", f"{place}: {failures.describe(error)['message']}", trace=trace)


def _input_text(value: object) -> str:
    """Text for the cell that displays the inputs. Inputs are passed as objects, so this text is never executed."""
    is_plain = isinstance(value, str | int | float | bool | dict | list | None)
    return repr(value) if is_plain and len(repr(value)) <= 200 else f"...  # {failures.kind_of(value)}"


def _with_inputs(cells: list[Message], inputs: Mapping[str, object]) -> list[Message]:
    """Inserts the inputs as papermill does: after the first cell tagged `parameters`, or else at the top."""
    tagged = [n for n, cell in enumerate(cells) if "parameters" in cell["metadata"]["tags"]]
    place = tagged[0] + 1 if tagged else 0
    source = "\n".join(["# Inputs", *(f"{name} = {_input_text(value)}" for name, value in inputs.items())])
    injected = {"cell_type": "code", "source": source, "metadata": {"tags": ["injected-parameters"]}}
    return [*cells[:place], injected, *cells[place:]] if inputs else cells


def _keep(cells: list[Message]) -> None:
    shown = [{key: value for key, value in cell.items() if key != "number"} for cell in cells]
    content = {"nbformat": 4, "nbformat_minor": 4, "metadata": {}, "cells": shown}
    path = str(modules.report_path(_EXECUTED))
    with reads.unrecorded():
        with open(f"{path}.draft", "w", encoding="utf-8", errors="replace") as file:
            json.dump(content, file, ensure_ascii=False, default=str)
        os.replace(f"{path}.draft", path)


def run(call: Message, inputs: Mapping[str, object], offered: Mapping[str, Any]) -> object:
    """Returns the output variables, as a function would return them."""
    cells = _with_inputs(call["notebook"]["cells"], inputs)
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    for cell in code:
        cell.update(outputs=[], execution_count=None)
    main = sys.modules["__main__"]
    shell = _open_shell(call)
    shell.provide(offered, os.path.dirname(call["path"]))
    watch = InputWatch({})
    try:
        for count, cell in enumerate(code, 1):
            cell["execution_count"], outputs = count, cell["outputs"]
            if "number" not in cell:
                shell.push(dict(inputs))
                known = call["notebook"]["overwritten"]
                watch = InputWatch({name: value for name, value in inputs.items() if name not in known})
                shell.ast_transformers.append(watch)
                continue
            if "skip-execution" in cell["metadata"]["tags"]:
                cell["execution_count"] = None
                continue
            error = shell.run(cell["source"], f"{call['label']}, cell {cell['number']}", count, outputs)
            for name in watch.take_replaced(shell.user_ns):
                place = f"Cell {cell['number']} of {call['label']}"
                notes.add(f"{place} overwrites the input {name}, so the scenario's value is lost.")
            if error and shell.is_clean_exit(error):
                if cell is not code[-1]:
                    notes.add(f"Cell {cell['number']} of {call['label']} exited, so the later cells were not run.")
                break
            if error:
                failure = _failure(call, cell, error)
                shown = {"ename": type(error).__name__, "evalue": str(error), "traceback": [failure.detail["trace"]]}
                outputs.append({"output_type": "error", **shown})
                print(failure.detail["trace"], failure, sep="", file=sys.stderr)
                raise failure
    finally:
        _keep(cells)
        # The notebook's classes can then no longer be found by name, so they are pickled by value.
        sys.modules["__main__"] = main
    names = [output["name"] for output in call["outputs"]]
    missing = [name for name in names if name not in shell.user_ns]
    if missing:
        raise MisuseError("bad_output", f"{call['label']} ended without a variable named {' or '.join(missing)}.")
    return shell.user_ns[names[0]] if len(names) == 1 else {name: shell.user_ns[name] for name in names}
