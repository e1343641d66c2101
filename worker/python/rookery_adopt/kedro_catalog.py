"""Nodes for a Kedro project's datasets and parameters."""

import contextlib
import dataclasses
import glob
import importlib
import os
import re
from collections.abc import Mapping
from typing import Any

from rookery_adopt import kedro_formats, partial_writes, value_nodes
from rookery_adopt.adoption import Adoption, Entry, as_text
from rookery_adopt.credentials import Credentials
from rookery_adopt.kedro_formats import short_type
from rookery_adopt.variables import Variables
from rookery_runner.frameworks import kedro_context
from rookery_runner.frameworks.kedro_context import is_parameter

# It sorts before every timestamp, so Kedro never takes Rookery's copy for a newer version than its own.
_OUR_VERSION = "0-rookery"
_IN_MEMORY = {"Memory", "SharedMemory", "memory_dataset.Memory", "None"}
_NO_ARGUMENTS = ("metadata", "layer", "validator")


@dataclasses.dataclass
class Mapped:
    node: Entry
    through: Entry | str | None = None
    """For data with no file of its own: the catalog entry, or the name, that a task of its own loads or saves."""
    hide: list[str] = dataclasses.field(default_factory=list)
    """The environment variables whose values it holds."""


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if type(value).__name__ in ("list", "ListConfig") else value


class Catalog:
    def __init__(self, adoption: Adoption, variables: Variables, context: Any, request: Entry) -> None:
        self._adoption, self._variables, self._context = adoption, variables, context
        self._resolver = self._open_resolver(known := self.section("credentials"))
        self.credentials = Credentials(adoption, known, request["secretName"])
        self._published: list[str] = request["paths"]
        """The paths that rookery.yaml has already. What lies there is Rookery's own."""
        # A hook or a node may set it too, so any mention of it in the code counts.
        settings = [str(self.section("spark")), *(text for _, text in adoption.texts(".py"))]
        self._is_dynamic = any(re.search(r"(?is)partitionOverwriteMode.*dynamic", each) for each in settings)

    def section(self, name: str) -> Entry:
        """A part of the configuration, merged and with its variables resolved. Empty if the project has none."""
        with contextlib.suppress(importlib.import_module("kedro.config").MissingConfigException):
            return dict(_plain(self._context.config_loader[name]))
        return {}

    def _open_resolver(self, known: Entry) -> Any:
        """Kedro's own, for factories and credentials. No dataset is made, so none connects to anything."""
        entries = self.section("catalog")

        def named(config: object) -> list[str]:
            members = config.items() if isinstance(config, dict) else []
            return [n for key, each in members for n in ([each] if key == "credentials" else named(each))]

        # A fresh clone has no credentials.yml.
        for name in {each for each in named(entries) if isinstance(each, str) and "{" not in each} - set(known):
            known[name] = {"con": f"missing {name}"}
            advice = "Where rookery.yaml has `con`, give the keys that the dataset takes, as ${env:…}."
            self._adoption.note(f"The catalog names the credentials {name}, which are not there.", advice)
        return importlib.import_module("kedro.io").CatalogConfigResolver(config=entries, credentials=known)

    def config(self, name: str) -> Entry | None:
        """None for data that stays in memory."""
        config = _plain(self._resolver.resolve_pattern(name) or {})
        while short_type(config) == "Cached":
            inner = config["dataset"]
            config = {**inner, **({"versioned": True} if config.get("versioned") else {})}
        return None if short_type(config) in _IN_MEMORY else config

    def is_on_spark(self, name: str) -> bool | None:
        """None where the catalog does not say."""
        config = None if is_parameter(name) else self.config(name)
        return None if config is None else bool(re.match(r"spark\.|databricks\.", short_type(config)))

    def parameter(self, name: str) -> Mapped:
        key = name.removeprefix("params:") if name != "parameters" else None
        value = kedro_context.parameter(self._context, name)
        if held := sorted({*self._variables.inside(_plain(value)), *self._variables.behind(key)}):
            self._variables.used.update(held)
            advice = "To let scenarios change it, make it a value in rookery.yaml."
            self._adoption.note(f"{name} comes from the environment, so Kedro loads it and it has no field.", advice)
            return Mapped({"type": "object"}, name, held)
        node = value_nodes.for_value(value)
        if node and not self.credentials.is_secret(key or "", value):
            return Mapped({**node, **(self._file_with(key, value) or {})})
        why = "holds a secret" if node else "is no plain JSON"
        self._adoption.note(f"{name} {why}, so Kedro loads it and it has no field.", "Change it in Kedro's own files.")
        return Mapped({"type": "object"}, name)

    def _file_with(self, key: str | None, value: object) -> Entry | None:
        """Where the value is written as it is, so that an edit there reaches Rookery."""
        loader = self._context.config_loader
        environments = [loader.env or getattr(loader, "default_run_env", "local"), getattr(loader, "base_env", "base")]
        for folder in (glob.escape(os.path.join(str(loader.conf_source), each)) for each in environments):
            for path in sorted(glob.glob(f"{folder}/**/*.y*ml", recursive=True)):
                if "parameters" not in self._adoption.relative(path):
                    continue
                with open(path, encoding="utf-8") as file, contextlib.suppress(Exception):
                    found = importlib.import_module("yaml").safe_load(file)
                    for step in key.split(".") if key else []:
                        found = found[step]
                    if found == value:
                        return {"path": as_text(self._adoption.relative(path)), **({"key": key} if key else {})}
        return None

    def _place(self, config: Entry, name: str) -> Entry | None:
        """The node's `path` and `s3`. None for a place that Rookery does not reach."""
        given = config.get("filepath", config.get("path"))
        if not isinstance(given, str) or self.credentials.is_secret("", given):
            return None
        if not re.match(r"s3a?://", given):
            given = given.removeprefix("file://")
            is_local = not re.match(r"\w[\w+.-]+:/", given)
            return {"path": as_text(self._adoption.relative(os.path.abspath(given)))} if is_local else None
        hidden = self.credentials.hidden({"credentials": config.get("credentials") or {}}, [name])["credentials"]
        flat = {**(hidden.get("client_kwargs") or {}), **hidden}
        keys = {
            "key": "access_key",
            "aws_access_key_id": "access_key",
            "secret": "secret_key",
            "token": "session_token",
        }
        keys |= {"aws_secret_access_key": "secret_key", "endpoint_url": "endpoint", "region_name": "region"}
        access = {ours: flat[theirs] for theirs, ours in keys.items() if theirs in flat}
        return {"path": as_text(given), **({"s3": access} if access else {})}

    def _own_class(self, name: str, config: Entry) -> Entry:
        self._adoption.needed_modules.add("kedro_datasets")
        arguments = {key: value for key, value in config.items() if key not in _NO_ARGUMENTS}
        entry: Entry = self.credentials.hidden(arguments, [name])
        return entry

    def _written_in_place(self, name: str, config: Entry, path: str, option: str) -> Mapped:
        """The dataset's own class writes at the real path, so it keeps what it keeps under Kedro."""
        self._adoption.partial_writes[path] = option
        what = f"{name} is saved with {option}, so Kedro's own class writes it, in place and with every run."
        self._adoption.note(what, "Every scenario that runs changes it. Later tasks get all that it then holds.")
        own = self._own_class(name, config)
        return Mapped({"type": "object"}, own | {key: path for key in ("filepath", "path") if key in own})

    def dataset(self, name: str, is_output: bool, is_made_elsewhere: bool) -> Mapped:
        """`is_made_elsewhere`: another of the project's pipelines writes it."""
        config = self.config(name)
        if config is None:
            return Mapped({"type": "object"}) if is_output else Mapped({"type": "object"}, name)
        if short_type(config) == "spark.DeltaTable":
            advice = "Make the table an output of that task, with format: delta and from or in_place."
            self._adoption.note(f"{name} gives its task a DeltaTable to change, which an input cannot be.", advice)
        if short_type(config) in ("spark.SparkHive", "spark.SparkJDBC"):
            database = kedro_formats.database_node(self._own_class(name, config), is_output)
            if database:
                return Mapped(database)
        place = self._place(config, name)
        if place is None:
            return Mapped({"type": "object"}, self._own_class(name, config))
        is_taken = os.path.isdir(place["path"]) and os.listdir(place["path"]) and place["path"] not in self._published
        keeps_partitions = re.search("Partitioned|Incremental", short_type(config)) and not config.get("overwrite")
        option = "overwrite: false" if keeps_partitions and is_taken else partial_writes.cause(config, self._is_dynamic)
        if is_output and option:
            return self._written_in_place(name, config, place["path"], option)
        is_versioned = bool(config.get("versioned")) or short_type(config).startswith("tracking.")
        is_ours = is_output or is_made_elsewhere
        if is_versioned and is_ours:
            place["path"] = "/".join([place["path"], _OUR_VERSION, os.path.basename(place["path"])])
        # Which of its versions is the latest, only the class can say.
        node = kedro_formats.file_node(config, is_output) if is_ours or not is_versioned else None
        if node:
            hidden = self.credentials.hidden(node, [name]) if self.credentials.is_secret("", node) else node
            return Mapped({**hidden, **place})
        own = self._own_class(name, {key: each for key, each in config.items() if key != "versioned" or not is_ours})
        if "s3" in place:
            own.pop("credentials", None)
        if is_output and is_taken:
            advice = "To have it published there, move those files elsewhere and give the node that path."
            self._adoption.note(f"{name} stays in Rookery's store, since {place['path']} holds files already.", advice)
            place = {}
        elif is_output and keeps_partitions:
            advice = "Kedro keeps the partitions of earlier runs. To keep them here, put a ${node} in the path."
            self._adoption.note(f"Each run replaces the partitions that Rookery published for {name}.", advice)
        is_plot = is_output and short_type(config) == "plotly.Plotly"
        return Mapped({"type": "figure" if is_plot else "object", **place, "dataset": own})
