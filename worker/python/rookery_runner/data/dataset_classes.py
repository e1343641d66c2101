"""Loads and saves data through a Kedro dataset's own class, for the types that Rookery has no format for."""

import importlib
import os
from typing import Any

from rookery_runner.task.channel import Message

# The arguments under which datasets take their file or folder.
_FILE_KEYS = ("filepath", "path")


def _file_key(config: Message) -> str:
    return next((key for key in _FILE_KEYS if key in config), _FILE_KEYS[0])


def file_name(config: Message) -> str:
    """A dataset may go by its file's ending, and a versioned one by its whole name."""
    return os.path.basename(str(config.get(_file_key(config), "data")).rstrip("/"))


def open_dataset(name: str, config: Message, path: str | None = None) -> Any:
    """With `path`, the dataset has its file there and not where its configuration says."""
    placed = {**config, _file_key(config): path} if path else config
    return importlib.import_module("kedro.io").AbstractDataset.from_config(name, placed)
