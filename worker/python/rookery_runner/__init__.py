"""The code that Rookery runs inside a task's Python processes."""

import importlib.util
import os
import sys

_PARENT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
_TABLES = os.path.normpath(os.path.join(_PARENT, "..", "..", "server", "tables", "python", "rookery_tables"))

# The folders that contain Rookery's own code, and never a task's.
OWN_FOLDERS = (_PARENT + os.sep, _TABLES + os.sep)


def _import_tables() -> None:
    """Imports the server's package by path, so that its sibling modules stay off a task's sys.path.

    A cluster has no server, so there the package is shipped next to this one.
    """
    path = os.path.join(_TABLES, "__init__.py")
    spec = importlib.util.spec_from_file_location("rookery_tables", path) if os.path.isfile(path) else None
    if spec and spec.loader:
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])


_import_tables()
