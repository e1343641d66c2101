"""Converts between Parquet and formats that DuckDB lacks. Each line of stdin is a call, and gets one line in reply."""

import importlib
import json
import os
import resource
import sys

# After a large table the process exits, to release its memory.
_MAX_GROWTH_BYTES = 300 * 2**20


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _reply_to(name: str, request: dict[str, object]) -> dict[str, object]:
    module, _, function = name.partition(".")
    try:
        return {"answer": getattr(importlib.import_module(f"{module}_tables"), function)(**request)}
    except ModuleNotFoundError as error:
        return {"error": f"{sys.executable} lacks the package {error.name}. Install it there, or unset PYSPARK_PYTHON"}
    except Exception as error:
        return {"error": " ".join(str(error).split()) or type(error).__name__}


def main() -> None:
    # Redirect stdout, so that nothing a library prints is mistaken for a reply.
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    limit = _peak_bytes() + _MAX_GROWTH_BYTES
    for line in sys.stdin.buffer:
        reply = _reply_to(*json.loads(line))
        print(json.dumps({**reply, "isLast": _peak_bytes() > limit}), file=replies, flush=True)
    # Arrow's and Delta's threads can delay or abort a normal exit.
    os._exit(0)


if __name__ == "__main__":
    main()
