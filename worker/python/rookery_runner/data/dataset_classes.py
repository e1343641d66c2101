"""Loads and saves data through a Kedro dataset's own class, for the types that Rookery has no format for."""

import importlib
import os
import types
from typing import Any

from rookery_runner.task.channel import Message

# The arguments through which datasets take their file or folder.
_FILE_KEYS = ("filepath", "path")


def file_key(config: Message) -> str:
    return next((key for key in _FILE_KEYS if key in config), _FILE_KEYS[0])


def file_name(config: Message) -> str:
    """Keeps the file's name, since a dataset may depend on its extension, and a versioned one on the whole name."""
    return os.path.basename(str(config.get(file_key(config), "data")).rstrip("/"))


def base_class() -> Any:
    """Until Kedro 0.18.12 it was spelled AbstractDataSet."""
    io = importlib.import_module("kedro.io")
    return getattr(io, "AbstractDataset", None) or io.AbstractDataSet


def open_dataset(name: str, config: Message, path: str | None = None) -> Any:
    """With `path`, the dataset uses that location instead of the one in its configuration."""
    placed = {**config, file_key(config): path} if path else config
    io = importlib.import_module("kedro.io")
    if "validator" not in config:
        return base_class().from_config(name, placed)
    # Validators are applied by the catalog, not by the dataset.
    catalog = io.DataCatalog.from_config({"data": placed})
    return types.SimpleNamespace(load=lambda: catalog.load("data"), save=lambda data: catalog.save("data", data))
