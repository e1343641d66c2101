"""Nodes for a Kedro project's parameters."""

import contextlib
import importlib
from typing import Any

from rookery_adopt import value_nodes
from rookery_adopt.adoption import Adoption, Entry
from rookery_adopt.credentials import Credentials
from rookery_adopt.kedro_catalog import MappedNode
from rookery_adopt.kedro_entries import plain
from rookery_adopt.variables import Variables
from rookery_runner.frameworks import kedro_context

_LOADERS = {"OmegaConfigLoader": "omegaconf", "TemplatedConfigLoader": "templated", "ConfigLoader": "plain"}
# The defaults of the key `kedro` in rookery.yaml.
_DEFAULTS = {"conf": "conf", "base_env": "base", "env": "local", "loader": "omegaconf", "merge": "destructive"}
_DEFAULT_PATTERNS = {"parameters": ["parameters*", "parameters*/**", "**/parameters*"], "globals": ["globals.yml"]}


def loader_settings(adoption: Adoption, context: Any) -> Entry | None:
    """The settings for server/versions/kedro/parameters.ts. None if only the project's code can resolve parameters."""
    settings = importlib.import_module("kedro.framework.project").settings
    loader, arguments = kedro_context.loader_of(context), settings.CONFIG_LOADER_ARGS
    is_own = not all(type(each).__module__.startswith("kedro.") for each in (loader, context))
    merging = {key: str(each).lower() for key, each in (arguments.get("merge_strategy") or {}).items()}
    if is_own or arguments.get("globals_dict") or merging.get("globals") == "soft":
        return None
    base, usual = kedro_context.environments()
    patterns = {**_DEFAULT_PATTERNS, **getattr(loader, "config_patterns", {})}
    kind = _LOADERS[type(loader).__name__]
    if kind == "templated":
        patterns["globals"] = [arguments["globals_pattern"]] if arguments.get("globals_pattern") else []
    found = {
        "conf": adoption.relative(str(loader.conf_source)),
        "base_env": base,
        "env": loader.env or usual,
        "loader": kind,
        "merge": merging.get("parameters", "destructive"),
        **{key: list(patterns[key]) for key in _DEFAULT_PATTERNS},
    }
    return {key: value for key, value in found.items() if value != {**_DEFAULTS, **_DEFAULT_PATTERNS}[key]}


class Parameters:
    def __init__(
        self, adoption: Adoption, variables: Variables, credentials: Credentials, context: Any, unresolved: list[str]
    ) -> None:
        """`unresolved` are the parameters that Rookery's own loader resolves incorrectly or not at all."""
        self._adoption, self._variables, self._credentials = adoption, variables, credentials
        self._context, self._unresolved = context, unresolved
        self.loader = loader_settings(adoption, context)

    def _node(self, name: str, value: object) -> Entry | None:
        """Kedro instantiates a parameter that a function annotates with a dataclass or a Pydantic model."""
        with contextlib.suppress(KeyError):
            written = plain(kedro_context.at_key(kedro_context.section(self._context, "parameters"), name))
            if instance := value_nodes.for_instance(self._adoption, value, written):
                return instance
        return value_nodes.for_value(value)

    def node_for(self, name: str) -> MappedNode:
        """The node's `default` is Kedro's value, which the command line compares with Rookery's own result."""
        key = name.removeprefix("params:") if name != "parameters" else None
        try:
            value = kedro_context.parameter(self._context, name)
        except KeyError:
            advice = "Set it in each scenario. Once Kedro's files have it, adopt again."
            self._adoption.note(f"No file of the configuration sets {name}.", advice)
            return MappedNode({"type": "json"})
        if held := sorted({*self._variables.inside(plain(value)), *self._variables.behind(key)}):
            self._variables.used.update(held)
            advice = "To let scenarios change it, make it a value in rookery.yaml."
            self._adoption.note(f"{name} comes from the environment, so Kedro loads it and it has no field.", advice)
            return MappedNode({"type": "object"}, name, held)
        node = self._node(name, value)
        if not node:
            why = "is not plain JSON"
        elif self._credentials.is_secret(key or "", node["default"]):
            why = "holds a secret"
        elif self.loader is None or name in self._unresolved:
            why = "needs the project's own code to be resolved"
        else:
            return MappedNode({**node, "kedro": name})
        self._adoption.note(f"{name} {why}, so Kedro loads it and it has no field.", "Change it in Kedro's own files.")
        return MappedNode({"type": "object"}, name)
