"""The rookery.yaml being built, and the notes about it for the user."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from types import ModuleType
from typing import Any

Entry = dict[str, Any]

# Properties of every JavaScript object, which rookery.yaml therefore rejects as names.
_RESERVED = {"constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable", "toLocaleString", "toString"}
_RESERVED |= {"valueOf"}
_NOT_THE_PROJECTS = {"node_modules", "site-packages", "__pycache__", "build", "dist", "tests", "docs"}


class CannotAdoptError(Exception):
    """The message is all that the user needs."""


class Names:
    """Maps each of the framework's names to a unique name that is valid in rookery.yaml."""

    def __init__(self) -> None:
        self._given: dict[object, str] = {}

    def give(self, key: object, wanted: str) -> str:
        if key not in self._given:
            ascii_only = unicodedata.normalize("NFKD", wanted).encode("ascii", "ignore").decode()
            base = re.sub(r"[^A-Za-z0-9_-]+", "_", ascii_only).lstrip("_-")[:90]
            base = base if base[:1].isalpha() else f"n{base}"
            taken = {*self._given.values(), *_RESERVED}
            candidates = [base, *(f"{base}_{n}" for n in range(2, len(taken) + 2))]
            self._given[key] = next(name for name in candidates if name not in taken)
        return self._given[key]


class Adoption:
    def __init__(self, root: str) -> None:
        self.root = root
        self.partial_writes: dict[str, str] = {}
        """Maps the path of each output that the framework only partly replaces to the option that causes this."""
        self.project: Entry = {"version": 2}
        self.notes: list[dict[str, str]] = []
        """Features that could not be carried over or that behave differently, each with advice."""
        self.origins: dict[str, Entry] = {}
        """For each pipeline: its `name` in the framework, and the framework's names for its `inputs` and `outputs`."""
        self.local_paths: set[str] = set()
        """The absolute paths of all files and folders that the framework's own run reads or writes."""
        self.remote_writes: set[str] = set()
        """The outputs that the framework writes outside any copy of the project, for example to a database."""

    def note(self, what: str, advice: str) -> None:
        if {"what": what, "advice": advice} not in self.notes:
            self.notes.append({"what": what, "advice": advice})

    def relative(self, path: str) -> str:
        """A path outside the project stays absolute, unless it is under the project's parent folder."""
        inside = os.path.relpath(path, self.root)
        return path if inside.startswith(os.path.join("..", "..")) else inside

    def file_of(self, module: object) -> str | None:
        """The module's file, if it belongs to the project."""
        path = getattr(module, "__dict__", {}).get("__file__")
        is_own = isinstance(path, str) and os.path.realpath(path).startswith(self.root + os.sep)
        return self.relative(os.path.realpath(str(path))) if is_own and "-packages" not in str(path) else None

    def own_modules(self) -> list[ModuleType]:
        return [module for module in list(sys.modules.values()) if self.file_of(module)]

    def texts(self, ending: str) -> Iterator[tuple[str, str]]:
        """The project's files with this extension, each with its text."""
        for folder, folders, names in os.walk(self.root):
            kept = (name for name in folders if name[0] != "." and name not in _NOT_THE_PROJECTS)
            folders[:] = sorted(name for name in kept if not os.path.exists(os.path.join(folder, name, "pyvenv.cfg")))
            for path in sorted(os.path.join(folder, name) for name in names if name.endswith(ending)):
                with open(path, encoding="utf-8", errors="replace") as file:
                    yield self.relative(path), file.read()


def as_text(text: str) -> str:
    """Escapes `${`, which rookery.yaml would read as the start of a placeholder."""
    return text.replace("${", "$${")
