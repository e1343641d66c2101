"""Tries the imports of a project's new environment, and prints the first that fails as JSON, or null."""

import importlib
import importlib.metadata
import json
import os
import re
import sys
import sysconfig
import tempfile

_NEEDED = {"numpy": "numpy", "pyarrow": "pyarrow.parquet", "pandas": "pandas"}


def _pin(name: str) -> str:
    return f"{name}=={importlib.metadata.version(name)}"


def _built_on_numpy() -> dict[str, str]:
    """One module from each of the project's packages that has compiled code and depends on NumPy."""
    found = {}
    for package in importlib.metadata.distributions(path=[sysconfig.get_path("platlib")]):
        tops = [file.parts[0] for file in package.files or [] if file.suffix == ".so" and file.parts[0].isidentifier()]
        if tops and any(re.match(r"numpy\b(?!.*extra)", each) for each in package.requires or []):
            found[package.name] = tops[0]
    return found


def _pass_a_table() -> None:
    sys.path.append(os.path.dirname(os.path.abspath(__file__)))
    frames = importlib.import_module("rookery_runner.data.pandas_frames").PandasFrames()
    frame = importlib.import_module("pandas").DataFrame({"n": [1.5], "text": ["a"], "list": [[1]]}, index=["x"])
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "table")
        frames.write(frame, {"name": "table", "path": path})
        frames.read({"files": [path], "columns": ["n", "text", "list"], "durations": {}, "zones": {}})


def first_broken() -> dict[str, object] | None:
    for name, module in {**_NEEDED, **_built_on_numpy(), **_NEEDED}.items():
        try:
            importlib.import_module(module)
        except Exception as error:
            beside = f"Python {sys.version.split()[0]}" if name == "numpy" else _pin("numpy")
            cause = " ".join(str(error).split())[:300]
            return {"message": f"{_pin(name)} cannot be imported with {beside} ({cause}).", "isNeeded": name in _NEEDED}
    try:
        _pass_a_table()
    except Exception as error:
        return {"message": f"{_pin('pandas')} cannot pass a table to {_pin('pyarrow')} ({error}).", "isNeeded": True}
    return None


if __name__ == "__main__":
    print("\n" + json.dumps(first_broken()), flush=True)
    # Exit immediately, so that nothing a package prints at shutdown follows the result.
    os._exit(0)
