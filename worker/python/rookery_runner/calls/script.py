"""Runs a script in this process as `python script.py` would, including how the interpreter exits."""

import builtins
import importlib.machinery
import os
import sys
import types

from rookery_runner.task import modules


def _forget_shadowed(preloaded: set[str], folder: str) -> None:
    """A file next to the script shadows a module of the same name, even one that the host has already imported."""
    beside = {name.removesuffix(".py") for name in os.listdir(folder)}
    for top in beside & preloaded:
        spec = importlib.machinery.PathFinder.find_spec(top, [folder])
        if spec and spec.origin and modules.is_user_code(spec.origin):
            for name in preloaded:
                if name.partition(".")[0] == top:
                    sys.modules.pop(name, None)


def run(path: str, args: list[str], preloaded: set[str]) -> None:
    sys.argv = [path, *args]
    sys.path[0] = os.path.dirname(os.path.realpath(path))
    _forget_shadowed(preloaded, sys.path[0])
    main = types.ModuleType("__main__")
    loader = importlib.machinery.SourceFileLoader("__main__", path)
    vars(main).update(__file__=path, __loader__=loader, __builtins__=builtins, __cached__=None)
    sys.modules["__main__"] = main
    try:
        exec(compile(loader.get_data(path), path, "exec", dont_inherit=True), vars(main))
    except Exception as error:
        trace = error.__traceback__ and error.__traceback__.tb_next
        sys.excepthook(type(error), error.with_traceback(trace), trace)
        sys.exit(1)
