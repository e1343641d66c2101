"""A scenario's nodes, which are read and set like the items of a dict."""

import datetime
import json
import os
import pathlib
import shutil
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from rookery_client import tables
from rookery_client.api import Api, Json
from rookery_client.errors import FileNote, RookeryError, StaleError

_PARSERS: dict[str, Callable[[Any], object]] = {
    "date": datetime.date.fromisoformat,
    "timestamp": lambda text: pd.Timestamp(text).to_pydatetime(warn=False),
    "integer": int,
    "number": float,
}
_FORMATS_BY_ENDING = {".csv": "csv", ".parquet": "parquet", ".xlsx": "xlsx", ".json": "json"}
_DETECTED_FORMATS = ("csv", "excel", "json")


def _has_rows(node: Json, view: Json) -> bool:
    return node["type"] == "table" or "rowCount" in view


def parsed_value(node: Json, value: object) -> Any:
    return _PARSERS[node["type"]](value) if node["type"] in _PARSERS else value


def takes_file(node: Json) -> bool:
    return node["type"] in ("table", "file")


def _field(value: object, key: str, node: str) -> object:
    """A key may itself contain a dot."""
    members = value if isinstance(value, dict) else {}
    if key in members:
        return members[key]
    for first, inner in members.items():
        if key.startswith(f"{first}."):
            return _field(inner, key[len(first) + 1 :], f"{node}.{first}")
    raise RookeryError(f'{node} has no key "{key}".', "invalid_value")


class ScenarioNodes:
    """The part of `Scenario` that reads and sets nodes."""

    def __init__(self, api: Api, state: Json) -> None:
        self._api = api
        self._nodes: dict[str, Json] = {node["name"]: node for node in state["definition"]["nodes"]}
        self._tasks: list[Json] = state["definition"]["tasks"]
        self._warned: set[tuple[str, str]] = set()
        self.id: str = state["id"]
        self.name: str = state["name"]
        self.pipeline: str = state["pipeline"]
        self.url = f"{api.url}/scenarios/{self.id}"

    def _node(self, name: str) -> Json:
        """For a field, returns its node.

        The pipeline may have been edited, so an unknown name is checked with the server.
        """
        name = name.partition(".")[0]
        if name not in self._nodes:
            self._api.json("GET /scenarios/{}/nodes/{}", self.id, name)
            self._nodes = ScenarioNodes(self._api, self._api.json("GET /scenarios/{}", self.id))._nodes
        return self._nodes[name]

    def _takes_file(self, name: str) -> bool:
        """`table.rule` is the number of a rule."""
        return takes_file(self._node(name)) and "." not in name

    def __iter__(self) -> Iterator[str]:
        return iter(self._nodes)

    def __setitem__(self, name: str, value: object) -> None:
        """Sets a value or, for a table or a file, a DataFrame or a path. Setting an output overrides it."""
        node, upload = self._node(name), "PUT /scenarios/{}/nodes/{}/file"
        if self._takes_file(name) and isinstance(value, pd.DataFrame | pd.Series):
            query = {"name": f"{name}.parquet", "format": "parquet" if node["type"] == "table" else None}
            self._api.json(upload, self.id, name, query=query, body=tables.to_parquet(value))
        elif self._takes_file(name) and isinstance(value, str | os.PathLike):
            path = pathlib.Path(value)
            is_parquet = node["type"] == "table" and path.suffix == ".parquet"
            with path.open("rb") as file:
                query = {"name": path.name, "format": "parquet" if is_parquet else None}
                view = self._api.json(upload, self.id, name, query=query, body=file)
            self._warned = {(each, note) for each, note in self._warned if each != name}
            self._warn(name, view.get("notes", []))
        elif isinstance(value, pd.DataFrame | os.PathLike):
            raise RookeryError(f"{name} is of type {node['type']}, so it takes no table or file.", "invalid_value")
        else:
            self._api.json("PUT /scenarios/{}/nodes/{}", self.id, name, body={"value": value})

    def __delitem__(self, name: str) -> None:
        """Resets an input to its parents, default or path, or drops an output's override.

        Also removes its own rules.
        """
        self._api.json("DELETE /scenarios/{}/nodes/{}", self.id, name)

    def notes(self, name: str) -> list[str]:
        """What Rookery detected in a node's file, and changed while reading it."""
        view = self._api.json("GET /scenarios/{}/nodes/{}", self.id, name)
        if "notes" not in view and view["state"] != "empty" and self._is_file_at_path(name):
            view = self._api.json("GET /scenarios/{}/nodes/{}/rows", self.id, name, query={"limit": 0})
        return list(view.get("notes", []))

    def _is_file_at_path(self, name: str) -> bool:
        node, is_output = self._node(name), any(name in task["outputs"] for task in self._tasks)
        return "path" in node and node.get("format") in _DETECTED_FORMATS and not is_output

    def _warn(self, name: str, notes: list[str]) -> None:
        for note in notes:
            if (name, note) not in self._warned:
                self._warned.add((name, note))
                warnings.warn(f"{name}: {note}", FileNote, stacklevel=3)

    def _view(self, name: str, allow_stale: bool) -> Json:
        view: Json = self._api.json("GET /scenarios/{}/nodes/{}", self.id, name)
        if view["state"] == "empty":
            advice = view.get("reason", "Set it, or run the scenario")
            raise RookeryError(f"{name} is empty. {advice.rstrip('.')}.", "missing_input")
        if view["state"] == "stale" and not allow_stale:
            raise StaleError(f"{name} is stale, because {view['reason']}. Run the scenario again.", "stale")
        return view

    def _download(self, view: Json, **query: object) -> Any:
        call = "GET /scenarios/{}/nodes/{}/download"
        return self._api.open(call, self.id, view["name"], query={**query, "version": view.get("versionId")})

    def read(self, name: str, *, allow_stale: bool = False) -> Any:
        """Returns a DataFrame for a table, a value as a task would get it, or the bytes of a file or a figure."""
        if "." in name:
            node, _, key = name.partition(".")
            if self._node(node)["type"] == "table":
                rules = self._api.json("GET /scenarios/{}/nodes/{}", self.id, node).get("rules", [])
                return _field({rule["name"]: rule["number"] for rule in rules if "number" in rule}, key, node)
            return _field(self.read(node, allow_stale=allow_stale), key, node)
        kind, view = self._node(name)["type"], self._view(name, allow_stale)
        if "value" in view:
            value = json.loads(view["exact"]) if "exact" in view else view["value"]
            return parsed_value(self._node(name), value)
        has_rows = _has_rows(self._node(name), view)
        if self._is_file_at_path(name):
            self._warn(name, self.notes(name))
        if kind == "object" and not has_rows:
            advice = "The client does not load pickles, since that can run code. If you trust it, download() it."
            raise RookeryError(f"{name} is a Python object. {advice}", "invalid_request")
        with self._download(view, **({"format": "parquet", "exact": True} if has_rows else {})) as response:
            content = response.read()
        return tables.from_parquet(content) if has_rows else content

    def __getitem__(self, name: str) -> Any:
        return self.read(name)

    def download(self, name: str, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Writes a node to a file.

        A table is csv, parquet, xlsx or json, chosen by `format` or the file's extension.
        """
        view = self._view(name, False)
        if format is None and _has_rows(self._node(name), view):
            format = _FORMATS_BY_ENDING.get(pathlib.Path(path).suffix.lower())
        with self._download(view, format=format) as response, open(path, "wb") as file:
            shutil.copyfileobj(response, file)
