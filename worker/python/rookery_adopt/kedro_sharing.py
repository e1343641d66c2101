"""Finds the datasets that a pipeline reads from files which it has written under other entries of the catalog."""

import fnmatch
from typing import Any

from rookery_adopt import kedro_formats
from rookery_adopt.kedro_catalog import Catalog


def base_name(dataset: str) -> str:
    """Without its transcoding."""
    return dataset.partition("@")[0]


def overlaps(read: str | None, written: str | None) -> bool:
    """Whether one is the other, or lies inside it. What is read may be a glob."""
    if not read or not written:
        return False
    return any(
        fnmatch.fnmatchcase(f"{path}/", f"{pattern}/*") or path == pattern
        for path, pattern in [(written, read), (read, written)]
    )


def reads_alike(catalog: Catalog, reader: str, writer: str) -> bool:
    """Whether the writer's node gives what the reader's own entry would load from its file."""
    configs = catalog.config(reader), catalog.config(writer)
    if not configs[0] or not configs[1] or catalog.location(reader) != catalog.location(writer):
        return False
    ours, theirs = kedro_formats.file_node(configs[0], False), kedro_formats.file_node(configs[1], True)
    if not ours or not theirs:
        return configs[0] == configs[1]
    # pandas makes categories of the columns in a partitioned folder's names.
    if "partitionBy" in (theirs.get("write") or {}) and not catalog.is_on_spark(reader):
        return False
    return all(ours.get(key) == theirs.get(key) for key in ("type", "format", "read"))


def writers_by_reading(catalog: Catalog, nodes: list[Any]) -> dict[tuple[str, str], list[str]]:
    """By a node's name and one of its inputs: the outputs of earlier nodes that Kedro would find in that input's place.

    Kedro runs the nodes in this order. One that comes before the writer reads what an earlier run has left.
    """
    written: list[str] = []
    found = {}
    for node in nodes:
        for name in (each for each in node.inputs if each not in written):
            place = catalog.location(name)
            others = [
                each
                for each in written
                if base_name(each) == base_name(name) or overlaps(place, catalog.location(each))
            ]
            # Of several that wrote one file, the last counts.
            if others:
                found[node.name, name] = list({catalog.location(each): each for each in others}.values())
        written += node.outputs
    return found
