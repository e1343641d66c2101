"""Prevents a project's configuration code from modifying the project while its graph is being read."""

import builtins
import io
import os
import sys
from typing import Any

_CHANGES = {"os.remove", "os.rmdir", "os.rename", "os.truncate", "shutil.rmtree", "shutil.move"}


def protect(root: str, *others: str) -> set[str]:
    """From now on, discards Python's writes under these paths and rejects other changes. Returns the affected paths."""
    held_back: set[str] = set()
    usual_open, usual_mkdir = builtins.open, os.mkdir

    def is_held(path: object) -> bool:
        whole = os.path.realpath(os.fsdecode(path)) if isinstance(path, str | bytes | os.PathLike) else ""
        is_inside = whole.startswith(root + os.sep) or any(f"{whole}/".startswith(f"{each}/") for each in others)
        if is_inside and "-packages" not in whole:
            held_back.add(os.path.relpath(whole, root))
        return is_inside

    def open_elsewhere(file: Any, mode: str = "r", *args: Any, **options: Any) -> Any:
        is_diverted = bool(set(mode) & set("wax")) and is_held(file)
        return usual_open(*((os.devnull, mode.replace("x", "w")) if is_diverted else (file, mode)), *args, **options)

    def mkdir(path: Any, *args: Any, **options: Any) -> None:
        if os.path.exists(path) or not is_held(path):
            usual_mkdir(path, *args, **options)

    def refuse(event: str, args: tuple[Any, ...]) -> None:
        is_write = event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR)
        # A name relative to an open folder, as in shutil.rmtree, cannot be resolved here.
        is_change = event in _CHANGES and not (event.startswith("os.r") and args[-1] not in (None, -1))
        paths = args[:2] if event in ("os.rename", "shutil.move") else args[:1]
        if (is_write or is_change) and any(map(is_held, paths)):
            raise PermissionError(f"rookery adopt lets nothing change {args[0]}")

    builtins.open = io.open = open_elsewhere
    os.mkdir = mkdir
    sys.addaudithook(refuse)
    return held_back
