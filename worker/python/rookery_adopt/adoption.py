"""The rookery.yaml in the making, and what the user is to be told about it."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from types import ModuleType
from typing import Any

Entry = dict[str, Any]

# Names that every JavaScript object has, which rookery.yaml therefore refuses.
_RESERVED = {"constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable", "toLocaleString", "toString"}
_RESERVED |= {"valueOf"}
_NOT_THE_PROJECTS = {"node_modules", "site-packages", "__pycache__", "build", "dist", "tests", "docs"}


class CannotAdoptError(Exception):
    """Its message is all that the user needs."""


class Names:
    """Gives each of the framework's names one that rookery.yaml takes, and that no other has."""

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
        """By path, the outputs of which the framework replaces only a part, each with the option that says so."""
        self.project: Entry = {"version": 2}
        self.notes: list[dict[str, str]] = []
        """What could not be carried over, or differs, each with what to do."""
        self.origins: dict[str, Entry] = {}
        """By pipeline: its `name` in the framework, and the framework's name for each of its `inputs` and `outputs`."""
        self.local_paths: set[str] = set()
        """The absolute paths of all files and folders that the framework's own run reads or writes."""
        self.remote_writes: set[str] = set()
        """The outputs that the framework writes where no copy of the project can hold them, such as in a database."""

    def note(self, what: str, advice: str) -> None:
        if {"what": what, "advice": advice} not in self.notes:
            self.notes.append({"what": what, "advice": advice})

    def relative(self, path: str) -> str:
        """A path outside the project stays absolute, unless it lies beside it."""
        inside = os.path.relpath(path, self.root)
        return path if inside.startswith(os.path.join("..", "..")) else inside

    def file_of(self, module: object) -> str | None:
        """The module's file, if that is one of the project's own."""
        path = getattr(module, "__dict__", {}).get("__file__")
        is_own = isinstance(path, str) and os.path.realpath(path).startswith(self.root + os.sep)
        return self.relative(os.path.realpath(str(path))) if is_own and "-packages" not in str(path) else None

    def own_modules(self) -> list[ModuleType]:
        return [module for module in list(sys.modules.values()) if self.file_of(module)]

    def texts(self, ending: str) -> Iterator[tuple[str, str]]:
        """The project's files with this ending, each with its text."""
        for folder, folders, names in os.walk(self.root):
            kept = (name for name in folders if name[0] != "." and name not in _NOT_THE_PROJECTS)
            folders[:] = sorted(name for name in kept if not os.path.exists(os.path.join(folder, name, "pyvenv.cfg")))
            for path in sorted(os.path.join(folder, name) for name in names if name.endswith(ending)):
                with open(path, encoding="utf-8", errors="replace") as file:
                    yield self.relative(path), file.read()


def as_text(text: str) -> str:
    """For where rookery.yaml would take `${` for the start of a placeholder."""
    return text.replace("${", "$${")
