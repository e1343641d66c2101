"""Finds a Taipy app's configuration, and asks Taipy for its scenarios."""

import contextlib
import importlib
import os
import re
import sys
from typing import Any

from rookery_adopt.adoption import Adoption, CannotAdoptError, Entry, Names
from rookery_adopt.credentials import Credentials
from rookery_adopt.taipy_nodes import Nodes
from rookery_adopt.taipy_pipeline import PipelineAdopter
from rookery_adopt.variables import Variables
from rookery_runner.frameworks import taipy_config
from rookery_runner.task import failures, import_paths


def _candidates(adoption: Adoption) -> list[str]:
    """The files that may hold the configuration, likeliest first. Their text is used only to select them."""
    in_python = [path for path, text in adoption.texts(".py") if "configure_scenario" in text]
    in_toml = [path for path, text in adoption.texts(".toml") if "[SCENARIO." in text]
    named = [path for path in in_python if "config" in path.lower()]
    chosen = named or in_python or in_toml
    if len(chosen) != 1:
        found = f"Scenarios are configured in {', '.join(chosen)}" if chosen else "No file configures a scenario"
        raise CannotAdoptError(f"{found}. Name the one to adopt with --config.")
    beside = [path for path in in_toml if os.path.dirname(path) == os.path.dirname(chosen[0])]
    return list(dict.fromkeys([*chosen, *beside]))


def _app_folder(adoption: Adoption, config_file: str) -> str:
    """The folder that the app is started in, which its imports and paths are relative to."""
    folder = home = os.path.dirname(os.path.abspath(config_file))
    while folder.startswith(adoption.root) and not os.path.exists(os.path.join(folder, "main.py")):
        folder = os.path.dirname(folder)
    if folder.startswith(adoption.root):
        return folder
    return os.path.dirname(home) if os.path.basename(home).startswith("conf") and home != adoption.root else home


def _load(adoption: Adoption, path: str, app: str) -> Any:
    def find_function(dotted: str) -> str:
        """A TOML file may name a module that has since been moved."""
        module, _, name = dotted.rpartition(".")
        if module != "__main__" and import_paths.locate(module):
            return dotted
        defining = [each for each, text in adoption.texts(".py") if re.search(rf"^def {name}\(", text, re.MULTILINE)]
        inside = [os.path.relpath(os.path.join(adoption.root, each), app) for each in defining]
        inside = [each for each in inside if not each.startswith("..")]
        if len(inside) != 1:
            return dotted
        what = f"{adoption.relative(path)} names the module {module}, which is not there."
        adoption.note(what, f"Its functions were taken from {inside[0]}. Check that those are the right ones.")
        return f"{inside[0].removesuffix('.py').replace(os.sep, '.')}.{name}"

    return taipy_config.load(path, find_function)


def _configured(adoption: Adoption, paths: list[str], app: str) -> tuple[Any, str]:
    """Returns Taipy and the file that configured it. Falls back to an exported TOML file if the Python file fails."""
    try:
        return _load(adoption, paths[0], app), paths[0]
    except Exception as error:
        for path in paths[1:]:
            with contextlib.suppress(Exception):
                taipy = _load(adoption, path, app)
                what = f"{adoption.relative(paths[0])} fails: {failures.describe(error)['message']}."
                adoption.note(what, f"The graph is that of {adoption.relative(path)}. Check that it is up to date.")
                return taipy, path
        raise


def adopt(adoption: Adoption, variables: Variables, request: Entry) -> None:
    importlib.import_module("taipy")
    paths = [os.path.abspath(each) for each in ([request["config"]] if "config" in request else _candidates(adoption))]
    app = _app_folder(adoption, paths[0])
    sources = [] if app == adoption.root else [adoption.relative(app)]
    os.environ["ROOKERY_SOURCES"] = "".join(sources)
    import_paths.arrange()
    sys.path.insert(0, app)
    os.chdir(app)
    taipy, path = _configured(adoption, paths, app)
    names, nodes = Names(), Nodes(adoption, variables, Credentials(adoption, {}, request["secretName"]))
    pipelines = {}
    for name, scenario in taipy_config.scenarios_of(taipy).items():
        adopter = PipelineAdopter(adoption, nodes, adoption.relative(path), scenario)
        if pipeline := adopter.adopt():
            ours = names.give(name, request["prefix"] + name)
            pipelines[ours] = pipeline
            adoption.origins[ours] = {
                **adopter.origin(),
                "config": adoption.relative(path),
                "app": adoption.relative(app),
            }
    if not pipelines:
        causes = [f"{note['what']} {note['advice']}" for note in adoption.notes]
        raise CannotAdoptError(" ".join([f"{adoption.relative(path)} gives no scenario with tasks.", *causes]))
    adoption.project |= {**({"sources": sources} if sources else {}), "pipelines": pipelines}
    if sources:
        advice = f"If a function opens a file by a relative path, adopt {sources[0]} itself."
        adoption.note(f"Tasks work in this folder, and the app works in {sources[0]}.", advice)
    pages = [name for name, text in adoption.texts(".py") if re.search(r"taipy\.gui|\bGui\(|<\|.+\|", text)]
    if pages:
        advice = "Rookery has a form for the inputs and shows every node. Add `chart`, `title` and `choices` to nodes."
        adoption.note(f"The pages and their callbacks in {', '.join(pages)} are not converted.", advice)
    if not all(task.skippable for task in taipy.Config.tasks.values() if task.function):
        advice = "Give `cache: false` to one that must run each time, as when it reads the clock."
        adoption.note("Tasks that are not skippable are reused too, while their code and inputs are the same.", advice)
