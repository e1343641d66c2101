"""Asks Kedro for a dataset's entry, with its factory and credentials resolved, without creating the dataset."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any
from unittest import mock

from rookery_adopt.adoption import Adoption, Entry
from rookery_runner.data import dataset_classes


def plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if type(value).__name__ in ("list", "ListConfig") else value


def _add_missing_credentials(adoption: Adoption, entries: Entry, known: Entry) -> None:
    """A fresh clone has no credentials.yml."""

    def named(config: object) -> list[Any]:
        members = config.items() if isinstance(config, dict) else []
        return [name for key, each in members for name in ([each] if key == "credentials" else named(each))]

    for name in {each for each in named(entries) if isinstance(each, str) and "{" not in each} - set(known):
        known[name] = {"con": f"missing {name}"}
        advice = "Where rookery.yaml has `con`, give the keys that the dataset takes, as ${env:…}."
        adoption.note(f"The catalog names the credentials {name}, which do not exist.", advice)


def _through_catalog(entries: Entry, known: Entry) -> Callable[[str], Any]:
    """Before Kedro 0.19.9, entries are resolved only by the catalog, as it creates their datasets."""
    io = importlib.import_module("kedro.io")
    seen: Entry = {}

    def keep(name: str, config: Entry, *_versions: object, **_named: object) -> object:
        seen[name] = config
        return mock.Mock()

    def without_datasets() -> Any:
        return mock.patch.object(dataset_classes.base_class(), "from_config", keep)

    with without_datasets():
        catalog = io.DataCatalog.from_config(entries, known)

    def resolve(name: str) -> Any:
        # Kedro 0.18.12 added both factories and support for `in`.
        if name not in seen and hasattr(catalog, "__contains__") and name in catalog:
            with without_datasets():
                catalog._get_dataset(name)
        return seen.get(name)

    return resolve


def resolver(adoption: Adoption, entries: Entry, known: Entry) -> Callable[[str], Any]:
    """`known` are the project's credentials. Placeholders for missing ones are added to it."""
    _add_missing_credentials(adoption, entries, known)
    own = getattr(importlib.import_module("kedro.io"), "CatalogConfigResolver", None)
    resolve: Callable[[str], Any] = (
        own(config=entries, credentials=known).resolve_pattern if own else _through_catalog(entries, known)
    )
    return resolve
