"""`%run`, extended to support the way Databricks notebooks refer to each other."""

import os
import re
from collections.abc import Callable
from typing import Any

from IPython.core.error import UsageError

# Databricks exports a notebook as a Python file with these markers.
_EXPORTED = "# Databricks notebook source"
_NEXT_CELL = re.compile(r"^# COMMAND -+\n", re.MULTILINE)
_MAGIC_LINE = re.compile(r"^# MAGIC ?", re.MULTILINE)
_TITLE = re.compile(r"^# DBTITLE .*\n", re.MULTILINE)
_TARGET = re.compile(r"""\s*(?:"([^"]+)"|'([^']+)'|([^\s-]\S*))\s*(.*)""", re.DOTALL)

# The folders of the notebooks on the `%run` stack, innermost last.
_folders: list[str] = []


def _run_exported(shell: Any, text: str) -> None:
    for cell in _NEXT_CELL.split(text.removeprefix(_EXPORTED)):
        shell.run_cell(_MAGIC_LINE.sub("", _TITLE.sub("", cell)).strip("\n"), silent=True).raise_error()


def run(shell: Any, usual: Callable[[str], object], own_folder: str, line: str) -> object:
    """A name may omit its extension, and may be relative to the notebook's folder. IPython handles everything else."""
    found = _TARGET.fullmatch(line)
    if not found:
        return usual(line)
    name, arguments = found[1] or found[2] or found[3], found[4]
    folders = [*_folders[-1:], own_folder, ""] if not os.path.splitext(name)[1] else ["", *_folders[-1:], own_folder]
    candidates = (os.path.join(folder, name + ending) for folder in folders for ending in ("", ".py", ".ipynb"))
    path = next(filter(os.path.isfile, candidates), None)
    if path is None:
        return usual(line)
    if re.match(r"\$\w+=", arguments):
        raise UsageError(f"`%run {name}` sets Databricks widgets, which are not available here. Use variables.")
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        text = file.read()
    _folders.append(os.path.dirname(os.path.abspath(path)))
    try:
        if not text.startswith(_EXPORTED):
            return usual(f'"{path}" {arguments}')
        _run_exported(shell, text)
        return None
    finally:
        _folders.pop()
