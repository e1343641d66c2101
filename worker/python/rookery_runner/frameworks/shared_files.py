"""Loads a Kedro dataset from files that earlier tasks saved under other catalog entries."""

import copy
import functools
import os
import re
import tempfile
from collections.abc import Mapping

from rookery_runner.data import dataset_classes, objects
from rookery_runner.task import modules
from rookery_runner.task.channel import Message


def _is_inside(path: str, folder: str) -> bool:
    return (path + os.sep).startswith(folder + os.sep)


def _overlay(root: str, saved: Mapping[str, str]) -> str:
    """Builds a folder of links that mirrors `root`, but with this scenario's files at their paths."""
    view = tempfile.mkdtemp(dir=modules.report_path(""))
    on_disk = [os.path.join(folder, name) for folder, _, names in os.walk(root) for name in names]
    others = [path for path in on_disk if not any(_is_inside(path, each) for each in saved)]
    for path, target in {**dict(zip(others, others, strict=True)), **saved}.items():
        link = os.path.join(view, os.path.relpath(path, root))
        os.makedirs(os.path.dirname(link), exist_ok=True)
        os.symlink(target, link)
    return view


def load(label: str, config: Message, paths: Mapping[str, str], inputs: Mapping[str, Message]) -> object:
    """`paths` maps each input to the path at which Kedro would have saved it."""
    wanted = os.path.abspath(config[dataset_classes.file_key(config)])
    saved = {
        os.path.abspath(path): objects.saved_file(inputs[name]["value"], inputs[name]["dataset"])
        for name, path in paths.items()
    }
    holder = next((path for path in reversed(saved) if _is_inside(wanted, path)), None)
    if holder:
        path = saved[holder] + wanted[len(holder) :]
    else:
        root = re.sub(r"/[^/]*[*?\[{].*", "", wanted)
        path = _overlay(root, saved) + wanted[len(root) :]
    found = dataset_classes.open_dataset(label, config, path).load()
    is_lazy = isinstance(found, dict) and all(map(callable, found.values()))
    # A partitioned dataset returns lazy loaders, but the files are gone by the time a later task calls them.
    return {name: functools.partial(copy.deepcopy, each()) for name, each in found.items()} if is_lazy else found
