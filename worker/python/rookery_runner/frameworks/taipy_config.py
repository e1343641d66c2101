"""Loads a Taipy app's configuration without starting the app or letting Taipy write into the project."""

import contextlib
import importlib
import os
import runpy
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from rookery_runner.task import import_paths

_SECTIONS = ("DATA_NODE", "TASK", "SCENARIO")
# The functions that an app calls once it is configured.
_STARTS = [("taipy", "run"), ("taipy", "create_scenario"), ("taipy.Orchestrator", "run"), ("taipy.Core", "run")]
_STARTS += [("taipy.Gui", "__init__"), ("taipy.Rest", "__init__")]


class _ConfiguredError(BaseException):
    """The app was about to start, so its configuration is complete."""


def _stop(*_: object, **__: object) -> NoReturn:
    raise _ConfiguredError


@contextlib.contextmanager
def _startup_blocked(taipy: Any) -> Iterator[None]:
    """Stops the app at the point where it would start, and prevents it from rewriting its TOML."""
    owners = [(taipy if name == "taipy" else getattr(taipy, name[6:], None), key) for name, key in _STARTS]
    patches = [(owner, key, _stop) for owner, key in owners if owner]
    patches += [(taipy.Config, key, lambda *_, **__: None) for key in ("export", "backup")]  # type: ignore[misc]
    before = [(owner, key, vars(owner).get(key)) for owner, key, _ in patches]
    for owner, key, replacement in patches:
        setattr(owner, key, replacement)
    try:
        with contextlib.suppress(_ConfiguredError):
            yield
    finally:
        for owner, key, original in before:
            setattr(owner, key, original) if original else delattr(owner, key)


def _load_toml(taipy: Any, path: str, find_function: Callable[[str], str]) -> None:
    """Passes only the graph to Taipy. The other sections tie a file to the Taipy release that exported it."""
    toml = importlib.import_module("toml")
    whole = toml.load(path)
    for scenario in whole.get("SCENARIO", {}).values():
        # Taipy 2 had pipelines between a scenario and its tasks. Later releases have sequences instead.
        for reference in scenario.pop("pipelines", []):
            name = reference.removesuffix(":SECTION")
            tasks = whole.get("PIPELINE", {}).get(name, {}).get("tasks", [])
            scenario["tasks"] = list(dict.fromkeys([*scenario.get("tasks", []), *tasks]))
            scenario.setdefault("sequences", {})[name] = tasks
    for task in whole.get("TASK", {}).values():
        if "function" in task:
            task["function"] = f"{find_function(task['function'].removesuffix(':function'))}:function"
    with tempfile.NamedTemporaryFile("w", suffix=".toml", encoding="utf-8") as file:
        toml.dump({section: whole[section] for section in _SECTIONS if section in whole}, file)
        file.flush()
        taipy.Config.load(file.name)


def scenarios_of(taipy: Any) -> dict[str, Any]:
    return {name: each for name, each in taipy.Config.scenarios.items() if name != "default"}


def load(path: str, find_function: Callable[[str], str] = str) -> Any:
    """Returns the configured taipy module. `find_function` may correct a function's name in a TOML file."""
    taipy = importlib.import_module("taipy")
    if path.endswith(".toml"):
        _load_toml(taipy, path, find_function)
        return taipy
    with _startup_blocked(taipy):
        import_paths.load(path)
    if not scenarios_of(taipy):
        # The app may configure Taipy only when it is run as a script.
        arguments, sys.argv = sys.argv, [path]
        with _startup_blocked(taipy):
            runpy.run_path(path, run_name="__main__")
        sys.argv = arguments
    return taipy


def store_in(taipy: Any, storage: str) -> None:
    """Makes Taipy store its scenarios in this folder, regardless of the app's configuration."""
    folders = {"storage_folder": storage + os.sep, "root_folder": storage + os.sep, "repository_type": "filesystem"}
    taipy.Config.configure_core(**folders, taipy_storage_folder=os.path.join(storage, "taipy", ""))


def data_node(taipy: Any, name: str, storage: str) -> Any:
    """Returns the real data node, in a scenario that is stored in the folder `storage`."""
    store_in(taipy, storage)
    own = taipy.Config.data_nodes[name]
    # Taipy's configuration resolves `ENV[NAME]` in every property, but its data nodes take these keys literally.
    for key in ("default_data", "default_path", "path"):
        if isinstance(given := own._properties.get(key), str | list | tuple | dict) and "ENV[" in str(given):
            own._properties[key] = own.properties[key]
    config = next(each for each in scenarios_of(taipy).values() if name in {node.id for node in each.data_nodes})
    return taipy.create_scenario(config).data_nodes[name]
