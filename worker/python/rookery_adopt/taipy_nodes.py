"""The node for a Taipy data node."""

import dataclasses
import datetime
import os
from typing import Any

from rookery_adopt import value_nodes
from rookery_adopt.adoption import Adoption, Entry, as_text
from rookery_adopt.credentials import Credentials
from rookery_adopt.variables import Variables, taipy_templates

_IN_FILES = ("csv", "excel", "parquet", "json", "pickle", "in_memory")
# A data node with any other property is read and written by Taipy itself.
_UNDERSTOOD = {
    "csv": {"has_header", "exposed_type", "encoding"},
    "excel": {"has_header", "exposed_type", "sheet_name"},
    "parquet": {"exposed_type", "engine", "compression", "read_kwargs", "write_kwargs"},
    "json": {"encoding", "encoder", "decoder"},
}


@dataclasses.dataclass
class MappedNode:
    node: Entry
    through_taipy: Entry | None = None
    """For data that only Taipy can read or write as the functions expect: extra keys for the task that does so."""
    hide: list[str] = dataclasses.field(default_factory=list)
    """The environment variables whose values the data contains."""


def duration(period: datetime.timedelta) -> str:
    ms = round(period.total_seconds() * 1000)
    units = {"d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
    return next(f"{ms // size}{unit}" for unit, size in units.items() if ms % size == 0)


def _table(kind: str, properties: Entry, is_output: bool) -> Entry | None:
    """Passes pandas the same options that Taipy does."""
    has_header = properties.get("has_header", True)
    read: Entry = {} if has_header or kind == "parquet" else {"header": None}
    write: Entry = {"index": False}
    if kind == "csv" and properties.get("encoding", "utf-8") != "utf-8":
        read["encoding"] = write["encoding"] = properties["encoding"]
    if kind == "parquet":
        read, write = dict(properties.get("read_kwargs") or {}), dict(properties.get("write_kwargs") or {})
        if (codec := properties.get("compression", "snappy")) != "snappy":
            write = {"compression": None if codec == "none" else codec, **write}
        if {each.get("engine", "pyarrow") for each in (properties, read, write)} != {"pyarrow"}:
            return None
    if kind == "excel":
        # Without a single sheet name, Taipy returns a dict of all sheets.
        if not isinstance(properties.get("sheet_name"), str):
            return None
        read["sheet_name"] = write["sheet_name"] = properties["sheet_name"]
    if properties.get("exposed_type", "pandas") not in ("pandas", None):
        return None
    # In this case, Taipy releases differ on whether a header is written.
    if is_output and not has_header:
        return None
    if {"partition_cols", "append"} & set(write) or not value_nodes.is_json([read, write]):
        return None
    written = {"write": {"pandas": write or True}} if is_output else {}
    return {"type": "table", "format": kind, "read": {"pandas": read or True}, **written}


def _in_file(kind: str, properties: Entry, is_output: bool) -> Entry | None:
    if not {key for key, value in properties.items() if value is not None} <= _UNDERSTOOD.get(kind, set()):
        return None
    if kind in ("csv", "excel", "parquet"):
        return _table(kind, properties, is_output)
    if kind == "json":
        has_own_coders = properties.get("encoder") or properties.get("decoder")
        is_usual = not has_own_coders and properties.get("encoding", "utf-8") == "utf-8"
        return {"type": "json", **({"text_keys": True} if is_output else {})} if is_usual else None
    return {"type": "object"}


class Nodes:
    def __init__(self, adoption: Adoption, variables: Variables, credentials: Credentials) -> None:
        self._adoption, self._variables, self._credentials = adoption, variables, credentials

    def node_for(self, config: Any, is_output: bool, annotation: object) -> MappedNode:
        """`annotation` is that of a parameter that receives the node. The working folder must be the app's."""
        # The public `properties` would have the values of variables in place of `ENV[NAME]`.
        kind, properties = config.storage_type or "pickle", dict(config._properties)
        self._variables.used.update(taipy_templates(properties), self._variables.inside(properties))
        if kind not in _IN_FILES:
            self._adoption.remote_writes.update([f"{config.id} ({kind})"] if is_output else [])
            is_remembered = config.validity_period is not None and not is_output
            return MappedNode({"type": "object"}, {} if is_remembered else {"cache": False})
        default = properties.pop("default_data", None)
        given = None if kind == "in_memory" else properties.pop("path", None) or properties.pop("default_path", None)
        properties.pop("default_path", None)
        in_path = taipy_templates(given)
        if given:
            self._adoption.local_paths.add(os.path.abspath(os.environ.get(in_path[0], ".") if in_path else given))
        if self._credentials.is_secret("", [properties, given]):
            return MappedNode({"type": "object"}, {"cache": False})
        # Rookery resolves a variable only in a path, and only relative to the project's own folder.
        if taipy_templates(properties) or (in_path and (default is not None or os.getcwd() != self._adoption.root)):
            return MappedNode({"type": "object"}, {"cache": False})
        place = {"path": as_text(self._adoption.relative(os.path.abspath(given)))} if given else {}
        place = {"path": f"${{env:{in_path[0]}}}"} if in_path else place
        node = _in_file(kind, properties, is_output)
        if is_output:
            return (
                MappedNode({**node, **place})
                if node
                else MappedNode({"type": "object"}, {"cache": False} if place else {})
            )
        # Taipy uses the file if it exists, and otherwise the default.
        if given and (os.path.exists(given) or default is None):
            watched = {"cache": False} if in_path else {"files": [place["path"]]}
            return MappedNode({**node, **place}) if node else MappedNode({"type": "object"}, watched)
        if default is None:
            is_table = node and node["type"] == "table"
            by_class = value_nodes.for_class(self._adoption, annotation) if kind in ("pickle", "in_memory") else None
            return MappedNode(node if node and is_table else by_class or value_nodes.for_annotation(annotation))
        return self._with_default(config.id, node, default)

    def _with_default(self, name: str, node: Entry | None, default: object) -> MappedNode:
        hide = sorted({*taipy_templates(default), *self._variables.inside(default)})
        is_plain = node and node["type"] != "table" and not hide and not self._credentials.is_secret(name, default)
        value = is_plain and (value_nodes.for_value(default) or value_nodes.for_instance(self._adoption, default))
        if value and "class" in value:
            hide = self._variables.inside(value["default"])
            value = not hide and not self._credentials.is_secret(name, value["default"]) and value
        return MappedNode(value) if value else MappedNode({"type": "object"}, {}, hide)
