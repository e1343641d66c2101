"""What Rookery runs inside the Python processes of a task."""

import importlib.util
import os
import sys

_PARENT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
_TABLES = os.path.normpath(os.path.join(_PARENT, "..", "..", "server", "tables", "python", "rookery_tables"))

# The folders whose files are Rookery's own code, and never a task's.
OWN_FOLDERS = (_PARENT + os.sep, _TABLES + os.sep)


def _import_tables() -> None:
    """Imports the server's package by its path, so that the modules beside it do not get onto a task's sys.path.

    On a cluster there is no server, and the package is shipped next to this one.
    """
    path = os.path.join(_TABLES, "__init__.py")
    spec = importlib.util.spec_from_file_location("rookery_tables", path) if os.path.isfile(path) else None
    if spec and spec.loader:
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])


_import_tables()
