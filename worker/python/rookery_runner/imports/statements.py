"""Decides whether a statement in a project's code could affect a later import. If in doubt, it assumes so."""

import ast

# Maps each name in a module to the dotted name that it was imported from, or to "" if it was bound another way.
Names = dict[str, str]

_HARMLESS_BUILTINS = {"abs", "bool", "bytes", "classmethod", "dict", "enumerate", "float", "frozenset", "int", "len"}
_HARMLESS_BUILTINS |= {"isinstance", "list", "object", "print", "property", "range", "round", "set", "staticmethod"}
_HARMLESS_BUILTINS |= {"str", "sum", "tuple", "zip"}
_HARMLESS_MODULES = ("abc.", "collections.", "dataclasses.", "datetime.", "enum.", "math.", "os.path.", "typing.")
_HARMLESS_CALLS = {
    "contextlib.contextmanager",
    "fractions.Fraction",
    "functools.cache",
    "re.compile",
}
_HARMLESS_CALLS |= {"functools.cached_property", "functools.lru_cache", "functools.partial", "functools.total_ordering"}
_HARMLESS_CALLS |= {"json.load", "json.loads", "logging.getLogger", "os.environ.get", "os.getcwd", "os.getenv"}
_HARMLESS_CALLS |= {"pathlib.Path", "pathlib.Path.cwd", "pathlib.Path.home", "tomllib.loads", "yaml.safe_load"}
# Methods of a value that the module created itself, such as a string, a dictionary or a path.
_HARMLESS_METHODS = {"absolute", "exists", "format", "get", "items", "join", "joinpath", "keys", "lower", "read"}
_HARMLESS_METHODS |= {"read_text", "resolve", "setter", "split", "strip", "upper", "values", "with_suffix"}

# These calls are idempotent with constant arguments, so both the host and the task may run them.
_REPEATABLE = {"os.environ.setdefault", "os.environ.update", "matplotlib.use"}
_WARNING_FILTERS = {"warnings.filterwarnings", "warnings.simplefilter"}


def dotted_name(node: ast.expr, names: Names) -> str | None:
    """Resolves an expression such as `np.random.seed` to its full name, if it starts with an imported name."""
    if isinstance(node, ast.Attribute):
        owner = dotted_name(node.value, names)
        return owner and f"{owner}.{node.attr}"
    return names.get(node.id) or None if isinstance(node, ast.Name) else None


def _is_harmless_callee(node: ast.expr, names: Names) -> bool:
    if name := dotted_name(node, names):
        return name in _HARMLESS_CALLS or name.startswith(_HARMLESS_MODULES)
    if isinstance(node, ast.Name):
        return node.id in _HARMLESS_BUILTINS and node.id not in names
    return isinstance(node, ast.Attribute) and node.attr in _HARMLESS_METHODS


def _opens_to_read(call: ast.Call, names: Names) -> bool:
    is_open = isinstance(call.func, ast.Name) and call.func.id == "open" and "open" not in names
    modes = [*call.args[1:2], *(each.value for each in call.keywords if each.arg in ("mode", None))]
    return is_open and all(isinstance(mode, ast.Constant) and mode.value in ("r", "rb", "rt") for mode in modes)


def is_harmless(node: ast.AST, names: Names) -> bool:
    """Whether running the node only binds names in its own module."""
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Import | ast.ImportFrom | ast.AugAssign | ast.Await | ast.Yield | ast.YieldFrom):
        return False
    if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
        return False
    if isinstance(node, ast.Call) and not (_is_harmless_callee(node.func, names) or _opens_to_read(node, names)):
        return False
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        decorators = [each for each in node.decorator_list if not isinstance(each, ast.Call)]
        if not all(_is_harmless_callee(each, names) for each in decorators):
            return False
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
        children = [each for each in children if not isinstance(each, ast.stmt)]
    return all(is_harmless(child, names) for child in children)


def bound_names(node: ast.AST) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [node.name]
    if isinstance(node, ast.Name):
        return [node.id] if isinstance(node.ctx, ast.Store) else []
    return [name for child in ast.iter_child_nodes(node) for name in bound_names(child)]


def _is_constant(node: ast.expr, names: Names) -> bool:
    if isinstance(node, ast.Name):
        return node.id.endswith("Warning") and node.id not in names
    if isinstance(node, ast.Dict):
        return all(isinstance(each, ast.Constant) for each in [*node.keys, *node.values])
    return isinstance(node, ast.Constant)


def as_setting(node: ast.stmt, names: Names) -> str | None:
    """Returns equivalent code if the statement sets an environment variable or a known option to a constant."""
    if isinstance(node, ast.Assign) and len(node.targets) == 1 and isinstance(target := node.targets[0], ast.Subscript):
        is_variable = dotted_name(target.value, names) == "os.environ"
        if is_variable and isinstance(target.slice, ast.Constant) and isinstance(node.value, ast.Constant):
            return f"import os; os.environ[{target.slice.value!r}] = {node.value.value!r}"
    if not isinstance(node, ast.Expr) or not isinstance(call := node.value, ast.Call):
        return None
    name = dotted_name(call.func, names) or ""
    # Filters that turn warnings into errors depend on their order, which running one twice would change.
    ignores = name in _WARNING_FILTERS and [ast.unparse(each) for each in call.args[:1]] == ["'ignore'"]
    given = [*call.args, *(each.value for each in call.keywords)]
    if (name in _REPEATABLE or ignores) and all(_is_constant(each, names) for each in given):
        return f"import {name.partition('.')[0]}; {ast.unparse(ast.Call(ast.Name(name), call.args, call.keywords))}"
    return None


def variables_read(node: ast.stmt, names: Names) -> str | None:
    """Returns no-op code that tells the host which variables a harmless statement may read."""
    parts = [] if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) else list(ast.walk(node))
    if not any(dotted_name(each, names) in ("os.environ", "os.getenv") for each in parts if isinstance(each, ast.expr)):
        return None
    return repr([each.value for each in parts if isinstance(each, ast.Constant) and isinstance(each.value, str)])
