"""Nodes for a Kedro project's datasets."""

import dataclasses
import importlib
import os
import re
from typing import Any

from rookery_adopt import kedro_entries, kedro_formats, partial_writes
from rookery_adopt.adoption import Adoption, Entry, as_text
from rookery_adopt.credentials import Credentials
from rookery_adopt.kedro_entries import plain
from rookery_adopt.kedro_formats import short_type
from rookery_runner.frameworks import kedro_context
from rookery_runner.frameworks.kedro_context import is_parameter

# This sorts before every timestamp, so Kedro never treats Rookery's copy as newer than its own versions.
_OUR_VERSION = "0-rookery"
_IN_MEMORY = {"Memory", "SharedMemory", "memory_dataset.Memory", "None"}
_NO_ARGUMENTS = ("metadata", "layer")
_S3_KEYS = {"key": "access_key", "aws_access_key_id": "access_key", "secret": "secret_key", "token": "session_token"}
_S3_KEYS |= {"aws_secret_access_key": "secret_key", "endpoint_url": "endpoint", "region_name": "region"}


@dataclasses.dataclass
class MappedNode:
    node: Entry
    through: Entry | str | None = None
    """For data without its own file: the catalog entry, or the name, that a dedicated task loads or saves."""
    hide: list[str] = dataclasses.field(default_factory=list)
    """The environment variables whose values the data contains."""


class Catalog:
    def __init__(self, adoption: Adoption, context: Any, request: Entry) -> None:
        self._adoption, self._context = adoption, context
        self._resolve = kedro_entries.resolver(adoption, self.section("catalog"), known := self.section("credentials"))
        self.credentials = Credentials(adoption, known, request["secretName"])
        self._published: list[str] = request["paths"]
        """The paths that are already in rookery.yaml. The files there are Rookery's own."""
        # A hook or a node may also set this mode, so any mention of it in the code counts.
        settings = [str(self.section("spark")), *(text for _, text in adoption.texts(".py"))]
        self._is_dynamic = any(re.search(r"(?is)partitionOverwriteMode.*dynamic", each) for each in settings)

    def section(self, name: str) -> Entry:
        return dict(plain(kedro_context.section(self._context, name)))

    def config(self, name: str) -> Entry | None:
        """None for data that exists only in memory."""
        config = plain(self._resolve(name) or {})
        while short_type(config) == "Cached":
            kept = {key: config[key] for key in ("versioned", "validator") if config.get(key)}
            config = {**config["dataset"], **kept}
        if not getattr(importlib.import_module("kedro.framework.project").settings, "DATASET_VALIDATION", True):
            config.pop("validator", None)
        return None if short_type(config) in _IN_MEMORY and "validator" not in config else config

    def is_on_spark(self, name: str) -> bool | None:
        """None if the catalog does not say."""
        config = None if is_parameter(name) else self.config(name)
        is_silent = config is None or short_type(config) in _IN_MEMORY
        return None if is_silent else bool(re.match(r"spark\.|databricks\.", short_type(config or {})))

    def location(self, name: str) -> str | None:
        """The dataset's file or folder, as a URL or an absolute path."""
        config = {} if is_parameter(name) else self.config(name) or {}
        given = config.get("filepath", config.get("path"))
        if not isinstance(given, str):
            return None
        given = given.removeprefix("file://")
        return given.rstrip("/") if re.match(r"\w[\w+.-]+:/", given) else os.path.abspath(given)

    def _place(self, config: Entry, name: str) -> Entry | None:
        """The node's `path` and `s3`. None for a location that Rookery cannot access."""
        given = self.location(name)
        if given is None or self.credentials.is_secret("", given):
            return None
        if os.path.isabs(given):
            return {"path": as_text(self._adoption.relative(given))}
        own = config.get("credentials") or {}
        keys = {*own, *(own.get("client_kwargs") or {})} - {"client_kwargs"}
        if not re.match(r"s3a?://", given) or not keys <= set(_S3_KEYS) or config.get("fs_args"):
            return None
        hidden = self.credentials.hidden({"credentials": own}, [name])["credentials"]
        flat = {**(hidden.get("client_kwargs") or {}), **hidden}
        access = {ours: flat[theirs] for theirs, ours in _S3_KEYS.items() if theirs in flat}
        return {"path": as_text(given), **({"s3": access} if access else {})}

    def redacted_entry(self, name: str, config: Entry) -> Entry:
        """The catalog entry with its secrets replaced, for rookery.yaml."""
        arguments = {key: value for key, value in config.items() if key not in _NO_ARGUMENTS}
        entry: Entry = self.credentials.hidden(arguments, [name])
        return entry

    def _written_in_place(self, name: str, config: Entry, path: str, option: str) -> MappedNode:
        """The dataset's own class writes to the real path, so it preserves the same data as it does under Kedro."""
        self._adoption.partial_writes[path] = option
        what = f"{name} is saved with {option}, so Kedro's own class writes it, in place and with every run."
        self._adoption.note(what, "Every scenario that runs changes it. Later tasks get its whole content.")
        own = self.redacted_entry(name, config)
        return MappedNode({"type": "object"}, own | {key: path for key in ("filepath", "path") if key in own})

    def record_place(self, name: str, is_output: bool) -> None:
        """Records the dataset's location, since a run on a copy of the project must know what lies outside the copy."""
        place, config = self.location(name), self.config(name)
        if place and os.path.isabs(place):
            self._adoption.local_paths.add(place)
        elif is_output and config and short_type(config) not in _IN_MEMORY:
            self._adoption.remote_writes.add(f"{name} ({config['type']})")

    def dataset(
        self, name: str, is_output: bool, is_made_elsewhere: bool = False, by_class: bool = False
    ) -> MappedNode:
        """`is_made_elsewhere`: another pipeline writes the dataset. `by_class`: its own class must save the file."""
        config = self.config(name)
        if config is None:
            return MappedNode({"type": "object"}) if is_output else MappedNode({"type": "object"}, name)
        if short_type(config) == "spark.DeltaTable":
            advice = "Make the table an output of that task, with format: delta and from or in_place."
            self._adoption.note(f"{name} gives its task a DeltaTable to change, which an input cannot be.", advice)
        if short_type(config) in ("spark.SparkHive", "spark.SparkJDBC"):
            database = kedro_formats.database_node(self.redacted_entry(name, config), is_output)
            if database:
                return MappedNode(database)
        place = self._place(config, name)
        if place is None:
            return MappedNode({"type": "object"}, self.redacted_entry(name, config))
        is_taken = os.path.isdir(place["path"]) and os.listdir(place["path"]) and place["path"] not in self._published
        keeps_partitions = re.search("Partitioned|Incremental", short_type(config)) and not config.get("overwrite")
        option = "overwrite: false" if keeps_partitions and is_taken else partial_writes.cause(config, self._is_dynamic)
        if is_output and option:
            return self._written_in_place(name, config, place["path"], option)
        if kedro_formats.needs_original_location(config) and (
            by_class or not kedro_formats.file_node(config, is_output)
        ):
            if is_output:
                return self._written_in_place(name, config, place["path"], "options that only its class understands")
            return MappedNode({"type": "object"}, self.redacted_entry(name, config))
        is_versioned = bool(config.get("versioned")) or short_type(config).startswith("tracking.")
        is_ours = is_output or is_made_elsewhere
        if is_versioned and is_ours:
            place["path"] = "/".join([place["path"], _OUR_VERSION, os.path.basename(place["path"])])
        # Only the dataset's class can tell which of its versions is the latest.
        node = kedro_formats.file_node(config, is_output) if (is_ours or not is_versioned) and not by_class else None
        if node:
            hidden = self.credentials.hidden(node, [name]) if self.credentials.is_secret("", node) else node
            return MappedNode({**hidden, **place})
        own = self.redacted_entry(
            name, {key: each for key, each in config.items() if key != "versioned" or not is_ours}
        )
        if "s3" in place:
            own.pop("credentials", None)
        if is_output and is_taken:
            advice = "To have it published there, move those files elsewhere and give the node that path."
            self._adoption.note(f"{name} stays in Rookery's store, since {place['path']} holds files already.", advice)
            place = {}
        elif is_output and keeps_partitions:
            advice = "Kedro keeps the partitions of earlier runs. To keep them here, put a ${node} in the path."
            self._adoption.note(f"Each run replaces the partitions that Rookery published for {name}.", advice)
        is_figure = is_output and not by_class and kedro_formats.is_figure(config)
        return MappedNode({"type": "figure" if is_figure else "object", **place, "dataset": own})
