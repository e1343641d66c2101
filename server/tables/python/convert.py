"""Between Parquet and the formats that DuckDB does not know. `convert.py NAME` takes its arguments as JSON on stdin."""

import importlib
import json
import os
import sys


def main() -> None:
    module, _, function = sys.argv[1].partition(".")
    try:
        answer = getattr(importlib.import_module(f"{module}_tables"), function)(**json.load(sys.stdin.buffer))
    except ModuleNotFoundError as error:
        sys.exit(f"{sys.executable} lacks the package {error.name}. Install it there, or unset PYSPARK_PYTHON")
    except Exception as error:
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
    print(json.dumps(answer), flush=True)
    # Arrow's and Delta's threads can hold up, or abort, an orderly exit.
    os._exit(0)


if __name__ == "__main__":
    main()
