"""Determines what a host may import before a task runs. worker/hosts/host-choice.ts requests and caches this."""

import ast
import contextlib
import json
import re
from collections.abc import Iterator

from rookery_runner.imports.preload import NUMPY, TABLES
from rookery_runner.imports.walk import Source, Step, StoppedError, Walk, origin_of
from rookery_runner.task import import_paths, modules
from rookery_runner.task.channel import Message

_IN_NUMPY = ("numpy", "numpy.random")
_IN_TABLES = (*_IN_NUMPY, "pandas", "pyarrow", "pyarrow.parquet")
_MAGIC = re.compile(r"^%matplotlib\b.*$", re.MULTILINE)
_COMPUTED_IMPORT = re.compile(rb"\b(__import__|import_module)\b")
# The seccomp filter would break these programs, and a timer's signals would interrupt the calls that it suspends.
_NEEDS_HOOKS = re.compile(rb"""["' /](sudo|doas|pkexec)["' ]|\bsetitimer\b""")


def _walk_module(walk: Walk, task: Message) -> None:
    name = import_paths.prepare(task["path"])
    if "cells" in task:
        source = Source(task["path"], "", {})
        for cell in task["cells"]:
            walk.block(ast.parse(_MAGIC.sub("", cell)).body, source)
    elif name:
        walk.project_module(name)
    else:
        walk.file(task["path"], "")


def _imported_names(text: bytes) -> Iterator[str]:
    """Uses a regular expression, so that it also works on a notebook's cells."""
    for module, listed in re.findall(
        rb"(?:^|[;:])[ \t]*(?:from[ \t]+(\w+)\S*[ \t]+import\b|import[ \t]+([^\n;#]+))", text, re.M
    ):
        yield from (each.split(b".")[0].split()[0].decode() for each in (module or listed).split(b",") if each.strip())


def _imports_more(walk: Walk, texts: list[bytes]) -> bool:
    """Whether the code that the walk did not reach imports something that a variable or an option may affect."""
    names = {name for text in texts for name in _imported_names(text) if name.isidentifier()} - walk.imported
    is_computed = any(_COMPUTED_IMPORT.search(text) for text in texts)
    return is_computed or any(name == "zoneinfo" or origin_of(name) == "library" for name in names)


def _for_runner(walk: Walk, wanted: list[str], is_safe: bool) -> list[Step]:
    """The runner's imports for reading inputs and writing outputs must not precede the task's own imports."""
    steps = [Step(TABLES, "pandas") if name == "pandas" else Step(f"import {name}", name) for name in wanted]
    return [step for step in steps if is_safe or str(step.module).partition(".")[0] in walk.imported]


def _simplified(steps: list[Step]) -> list[Step]:
    """Tasks whose imports of NumPy, pandas and PyArrow differ only in order get the same steps, and so share a host."""
    kept: list[Step] = []
    for step in steps:
        if step.module in _IN_TABLES:
            step = Step(NUMPY, "numpy") if step.module in _IN_NUMPY else Step(TABLES, "pandas")  # noqa: PLW2901
            if step.code == TABLES and kept[-1:] == [Step(NUMPY, "numpy")]:
                kept.pop()
        is_done = step in kept or (step.code == NUMPY and Step(TABLES, "pandas") in kept)
        if not (step.module and is_done):
            kept.append(step)
    while kept and not kept[-1].module:
        kept.pop()
    return kept


def _steps_for(walk: Walk, task: Message, texts: list[bytes]) -> tuple[list[Step], str | None]:
    """Returns the steps, and the source location that prevents a later import from being one of them."""
    stop = None
    # A notebook gets its inputs before its first cell runs.
    if "cells" in task:
        walk.steps += _for_runner(walk, task["forInputs"], is_safe=True)
    try:
        for path in task.get("setup", []):
            _walk_module(walk, {"path": path})
        # A task without a path belongs to a framework, which decides what is loaded and in which order.
        if "path" in task:
            _walk_module(walk, task)
    except (StoppedError, ImportError, SyntaxError, OSError, ValueError, KeyError) as error:
        stop = str(error)
    if "cells" in task:
        # Other libraries check on import whether they are running in a notebook.
        others = (n for n, step in enumerate(walk.steps) if step.module and step.module not in _IN_TABLES)
        del walk.steps[next(others, len(walk.steps)) :]
        return walk.steps, None
    walk.steps += _for_runner(walk, task["forInputs"], not stop or not _imports_more(walk, texts))
    if not stop and task.get("path") in walk.entered:
        try:
            walk.function(task["path"], task.get("function"))
        except StoppedError as error:
            stop = str(error)
    imports_more = _imports_more(walk, texts)
    return walk.steps + _for_runner(walk, task["forOutputs"], not imports_more), stop if imports_more else None


def run(task: Message) -> int:
    texts = [cell.encode(errors="replace") for cell in task.get("cells", [])]
    for path in task["files"]:
        with contextlib.suppress(OSError), open(path, "rb") as file:
            texts.append(file.read())
    walk = Walk()
    steps, stop = _steps_for(walk, task, texts)
    answer = {
        "steps": [step._asdict() for step in _simplified(steps)],
        "stoppedAt": stop,
        "followed": walk.hashes,
        "needsHooks": any(_NEEDS_HOOKS.search(text) for text in texts),
    }
    with open(str(modules.report_path("survey.json")), "w", encoding="utf-8") as answers:
        json.dump(answer, answers)
    return 0
