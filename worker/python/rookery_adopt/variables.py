"""Keeps the values of environment variables out of rookery.yaml, since any of them may be a secret."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any

from rookery_adopt.adoption import Entry
from rookery_runner.task import after_import

# A shorter value, such as `eu`, occurs in too many strings by chance.
_SHORTEST_PART = 8
_STANDARD = ("os", "collections.abc", "_collections_abc", "posixpath", "string")
# Libraries that substitute variables into a configuration on the project's behalf.
_RESOLVERS = ("omegaconf", "dynaconf", "decouple", "environs")
_TAIPY_TEMPLATE = re.compile(r"ENV\[([a-zA-Z_]\w*)\](:\w+)?")
# The keys of a node, a task or the project under which rookery.yaml accepts `${env:NAME}`.
_WITH_PLACEHOLDERS = ("path", "read", "write", "s3", "dataset", "kedro", "spark")


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in [*value, *value.values()] if isinstance(value, Mapping) else value:
            yield from _texts(each)


def _holds(value: object, other: object) -> bool:
    is_part = isinstance(value, str) and isinstance(other, str) and len(other) >= _SHORTEST_PART and other in value
    return is_part or (type(value) is type(other) and value == other)


def taipy_templates(value: object) -> list[str]:
    """The variables that Taipy substitutes for `ENV[NAME]` when the value is used."""
    return sorted({found[1] for found in map(_TAIPY_TEMPLATE.fullmatch, _texts(value)) if found})


class Variables:
    """Tracks the variables that the project's configuration reads, and those whose name marks them as secret."""

    def __init__(self, root: str, secret_name: str) -> None:
        self._root = root + os.sep
        self._secret_name = re.compile(secret_name, re.IGNORECASE)
        self._read: dict[str, str] = {}
        self._latest_reads: list[str] = []
        self._interpolated: dict[str, tuple[object, set[str]]] = {}
        """For each key in Kedro's configuration that a resolver built from variables: its value and their names."""
        self.used: set[str] = set()
        """The variables that the adopted project needs at run time."""

    def watch(self) -> None:
        kind: Any = type(os.environ)
        usual = kind.__getitem__

        def get(environment: object, name: Any) -> Any:
            value = usual(environment, name)
            if isinstance(value, str) and value and self._is_for_project(sys._getframe(1)):
                self._read[name] = value
                self._latest_reads.append(name)
            return value

        kind.__getitem__ = get
        after_import.register("omegaconf.base", self._watch_resolvers)

    def _watch_resolvers(self, module: Any) -> None:
        """A resolver may decode or convert a variable, so that its value no longer appears in the result."""
        usual = module.Container._resolve_interpolation_from_parse_tree

        def resolve(container: Any, *arguments: Any, **named: Any) -> Any:
            first = len(self._latest_reads)
            node = usual(container, *arguments, **named)
            if node is not None and (source := named.get("value")) is not None:
                value = node._value()
                # For example a global, which was resolved when its own file was loaded.
                earlier = [names for other, names in self._interpolated.values() if _holds(value, other)]
                if names := set(self._latest_reads[first:]).union(*earlier):
                    self._interpolated[source._get_full_key(None)] = (value, names)
                    self.used |= names
            return node

        module.Container._resolve_interpolation_from_parse_tree = resolve

    def behind(self, key: str | None) -> list[str]:
        """The variables that went into this key of Kedro's parameters, or into any key if it is None."""

        def overlaps(other: str) -> bool:
            shorter, longer = sorted((key or other, other), key=len)
            return longer == shorter or longer.startswith((f"{shorter}.", f"{shorter}["))

        return sorted({name for other, (_, names) in self._interpolated.items() if overlaps(other) for name in names})

    def _is_for_project(self, frame: FrameType | None) -> bool:
        while frame and frame.f_globals.get("__name__") in _STANDARD:
            # Copying or listing the environment reads every variable, so it does not count as using any.
            if frame.f_code.co_name in ("__iter__", "copy"):
                return False
            frame = frame.f_back
        if not frame:
            return False
        file = frame.f_code.co_filename
        is_own = file.startswith(self._root) and "-packages" not in file
        return is_own or frame.f_globals.get("__name__", "").startswith(_RESOLVERS)

    def values(self) -> dict[str, str]:
        named = {
            name: value
            for name, value in dict(os.environ).items()
            if self._secret_name.search(name) and len(value) >= _SHORTEST_PART and not os.path.isabs(value)
        }
        return {name: value for name, value in (named | self._read).items() if not name.startswith("ROOKERY_")}

    def inside(self, value: object) -> list[str]:
        """The variables whose values occur in `value`."""
        texts = set(_texts(value))
        return sorted(
            name
            for name, held in self.values().items()
            if held in texts or (len(held) >= _SHORTEST_PART and any(held in text for text in texts))
        )

    def _template(self, key: str, text: str, names: set[str]) -> str:
        """For a resolver's result.

        If the resolver transformed the variables' values, the result needs its own variable.
        """
        if all(self._read[name] in text for name in names):
            by_value = {self._read[name]: name for name in names}
            values = "|".join(map(re.escape, sorted(by_value, key=len, reverse=True)))
            return re.sub(values, lambda found: f"${{env:{by_value[found[0]]}}}", text)
        own = "RESOLVED_" + re.sub(r"[^A-Z0-9]+", "_", key.upper()).strip("_")
        self.used.add(own)
        return f"${{env:{own}}}"

    def _with_placeholders(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._with_placeholders(each) for key, each in value.items()}
        if isinstance(value, list):
            return [self._with_placeholders(each) for each in value]
        if not isinstance(value, str):
            return value
        for key, (text, names) in self._interpolated.items():
            if isinstance(text, str) and text and _holds(value, text):
                value = value.replace(text, self._template(key, text, names))
        known = self.values()
        for name in sorted(known, key=lambda each: -len(known[each])):
            if len(known[name]) >= _SHORTEST_PART and known[name] in value:
                self.used.add(name)
                value = value.replace(known[name], f"${{env:{name}}}")
        return value

    def _pass_on(self, tasks: list[Entry]) -> None:
        """Gives each task the variables of the values that it receives.

        A task that loads the configuration gets all.
        """
        transfers = [(task, task.get("taipy") or task.get("kedro") or {}) for task in tasks]
        hidden = {node: wanted.get("hide", []) for task, wanted in transfers for node in task.get("outputs", [])}
        for task, wanted in transfers:
            inputs = task.get("inputs", [])
            nodes = inputs.values() if isinstance(inputs, dict) else inputs
            if names := self.used if wanted else {name for node in nodes for name in hidden.get(node, [])}:
                task["env"] = {name: f"${{env:{name}}}" for name in sorted(names)}

    def settle(self, project: Entry) -> None:
        """Replaces leftover variable values in the project with placeholders, and passes the variables to tasks."""
        pipelines = project["pipelines"].values()
        entries = [
            each for pipeline in pipelines for part in ("nodes", "tasks") for each in pipeline.get(part, {}).values()
        ]
        for entry in [project, *entries]:
            entry |= {key: self._with_placeholders(entry[key]) for key in _WITH_PLACEHOLDERS if key in entry}
        for pipeline in pipelines:
            self._pass_on(list(pipeline["tasks"].values()))
