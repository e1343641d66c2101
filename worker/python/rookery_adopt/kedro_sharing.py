"""Finds the datasets that a pipeline reads from files that it wrote under other catalog entries."""

import fnmatch
from typing import Any

from rookery_adopt import kedro_formats
from rookery_adopt.kedro_catalog import Catalog


def base_name(dataset: str) -> str:
    """The dataset's name without its transcoding suffix."""
    return dataset.partition("@")[0]


def overlaps(read: str | None, written: str | None) -> bool:
    """Whether one path equals or contains the other. The path that is read may be a glob."""
    if not read or not written:
        return False
    return any(
        fnmatch.fnmatchcase(f"{path}/", f"{pattern}/*") or path == pattern
        for path, pattern in [(written, read), (read, written)]
    )


def reads_alike(catalog: Catalog, reader: str, writer: str) -> bool:
    """Whether the writer's node yields the same value that the reader's own entry would load from the file."""
    configs = catalog.config(reader), catalog.config(writer)
    if not configs[0] or not configs[1] or catalog.location(reader) != catalog.location(writer):
        return False
    ours, theirs = kedro_formats.file_node(configs[0], False), kedro_formats.file_node(configs[1], True)
    if not ours or not theirs:
        return configs[0] == configs[1]
    # pandas reads the partition columns in a folder's names as categories.
    if "partitionBy" in (theirs.get("write") or {}) and not catalog.is_on_spark(reader):
        return False
    return all(ours.get(key) == theirs.get(key) for key in ("type", "format", "read"))


def writers_by_reading(catalog: Catalog, nodes: list[Any]) -> dict[tuple[str, str], list[str]]:
    """Maps a node's name and one of its inputs to the earlier outputs that Kedro would find at that input's path.

    Kedro runs the nodes in this order. A node that comes before the writer reads what an earlier run left.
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
            # If several outputs wrote the same file, the last one wins.
            if others:
                found[node.name, name] = list({catalog.location(each): each for each in others}.values())
        written += node.outputs
    return found
