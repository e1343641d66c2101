"""The real locations of Python, its installed packages, Spark and Rookery. Everything else is the user's."""

import contextlib
import functools
import os
import site
import sys

from rookery_runner import OWN_FOLDERS

STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
# sys.path before the project's folders are added.
_path_at_start = [entry for entry in sys.path if entry]
_added: list[str] = []


def as_prefixes(folders: list[str | None]) -> tuple[str, ...]:
    """Each folder as given and with its links resolved, ready for `str.startswith`."""
    named = [os.path.abspath(folder) for folder in folders if folder]
    return tuple(dict.fromkeys(os.path.join(each, "") for path in named for each in (path, os.path.realpath(path))))


def _has_distributions(folder: str) -> bool:
    with contextlib.suppress(OSError):
        return any(name.endswith(".dist-info") for name in os.listdir(folder))
    return False


@functools.cache
def packages() -> tuple[str, ...]:
    """The folders that an installer has put packages into. A folder's name alone is not enough to tell."""
    project = os.path.join(os.environ.get("ROOKERY_PROJECT_DIR") or os.getcwd(), "")
    usual = [*site.getsitepackages(), site.getusersitepackages()]
    others = [entry for entry in _path_at_start if entry not in usual and not entry.startswith(STANDARD_LIBRARY)]
    found = as_prefixes([*usual, *filter(_has_distributions, others), *_added, os.environ.get("SPARK_HOME")])
    return tuple(folder for folder in found if not project.startswith(folder))


def add(folder: str) -> None:
    """Appends a folder of packages to Python's path."""
    sys.path.append(folder)
    _added.append(folder)
    packages.cache_clear()


def is_package(path: str) -> bool:
    return (path + os.sep).startswith(packages())


def is_standard(path: str) -> bool:
    """Whether the file belongs to the standard library, or to Rookery."""
    return path.startswith(OWN_FOLDERS) or (path.startswith(STANDARD_LIBRARY) and not is_package(path))
