"""Opens Iceberg catalogs and tables. A `Place` has a catalog's properties, a table's name and the project's folder."""

import contextlib
import json
import os
import re
import socket
from collections.abc import Iterator
from typing import Any

from pyiceberg.catalog import Catalog, load_catalog
from pyiceberg.exceptions import NoSuchNamespaceError, NoSuchTableError
from pyiceberg.table import Table

Place = dict[str, Any]

# PyIceberg sets no timeout, so a catalog that never responds would block every page that shows the table.
_TIMEOUT_S = 60

_opened: dict[str, Catalog] = {}


def _absolute(properties: dict[str, str], folder: str) -> dict[str, str]:
    """A relative warehouse path would be written into the table's metadata, where no other program could resolve it."""
    found = dict(properties)
    if file := re.fullmatch(r"(sqlite[+\w]*:///)([^/:].*)", found.get("uri", "")):
        found["uri"] = file[1] + os.path.join(folder, file[2])
    if found["type"] == "sql" and (path := re.fullmatch(r"(?:file://)?([^/:][^:]*)", found.get("warehouse", ""))):
        found["warehouse"] = "file://" + os.path.normpath(os.path.join(folder, path[1]))
    return found


def _open(name: str, properties: dict[str, str], may_create: bool) -> Catalog:
    file = re.fullmatch(r"sqlite[+\w]*:///([^?]+).*", properties.get("uri", ""))
    if file and not may_create and not os.path.exists(file[1]):
        raise ValueError(f"the catalog {name} has no database at {file[1]}")
    socket.setdefaulttimeout(_TIMEOUT_S)
    creation = {"init_catalog_tables": str(may_create).lower()} if properties["type"] == "sql" else {}
    return load_catalog(name, **{**creation, **properties})


@contextlib.contextmanager
def catalog_at(place: Place, may_create: bool = False) -> Iterator[tuple[Catalog, tuple[str, ...]]]:
    """The catalog, and the table's name in it. A REST catalog stays open, because opening it takes a request."""
    name, *identifier = place["table"].split(".")
    properties = _absolute(place["catalog"], place["folder"])
    key = json.dumps([name, properties])
    # A table that was created with a relative location has its files under the project's folder.
    os.chdir(place["folder"])
    try:
        catalog = _opened.pop(key, None) or _open(name, properties, may_create)
        yield catalog, tuple(identifier)
        if properties["type"] == "rest":
            _opened[key] = catalog
        else:
            catalog.close()
    except OSError as error:
        if type(error).__module__.startswith("requests."):
            raise ValueError(f"the catalog {name} does not answer ({error})") from None
        raise
    finally:
        os.chdir("/")


@contextlib.contextmanager
def table_at(place: Place) -> Iterator[Table]:
    with catalog_at(place) as (catalog, identifier):
        try:
            table = catalog.load_table(identifier)
        except (NoSuchTableError, NoSuchNamespaceError):
            raise ValueError(f"the catalog {catalog.name} has no table {'.'.join(identifier)}") from None
        yield table
