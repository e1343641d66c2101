"""Asks Kedro for a project's pipelines and configuration. No hook runs, and no dataset is loaded."""

import importlib
import importlib.metadata
import os
import re
import sys
import warnings
from typing import Any

from rookery_adopt.adoption import Adoption, CannotAdoptError, Entry, Names
from rookery_adopt.kedro_catalog import Catalog
from rookery_adopt.kedro_parameters import Parameters
from rookery_adopt.kedro_pipeline import PipelineAdopter
from rookery_adopt.kedro_sharing import base_name
from rookery_adopt.variables import Variables
from rookery_runner.frameworks import kedro_context

_HARMLESS_PLUGINS = ("kedro_telemetry", "kedro_viz")


def _spark_settings(adoption: Adoption, catalog: Catalog) -> Entry:
    conf = {}
    for key, value in catalog.section("spark").items():
        if str(key).startswith("spark."):
            conf[key] = catalog.credentials.hidden(value, [key])
        else:
            adoption.note(f"Spark ignores {key} in spark.yml.", "Give a setting of Hadoop's under spark.hadoop.")
    return {"spark": {"conf": conf}} if conf else {}


def _note_hooks(adoption: Adoption, settings: Any, has_spark_settings: bool) -> None:
    for hook in settings.HOOKS:
        name, events = type(hook).__name__, [each for each in dir(hook) if hasattr(getattr(hook, each), "kedro_impl")]
        advice = "Move what changes data into a task. Rookery itself logs and times each one."
        if "spark" in name.lower() and events == ["after_context_created"]:
            carried = ", with the settings of spark.yml" if has_spark_settings else ""
            advice = f"Rookery starts Spark itself{carried}. Put anything else that it sets under spark.conf."
        adoption.note(f"The hook {name} ({', '.join(events)}) is not run.", advice)
    for plugin in importlib.metadata.entry_points(group="kedro.hooks"):
        if not plugin.module.startswith(_HARMLESS_PLUGINS):
            adoption.note(f"The hooks of the plug-in {plugin.name} are not run.", "Call it from a task if you need it.")


def _registered(adoption: Adoption, project: Any) -> Entry:
    """`find_pipelines` only warns about a pipeline that it cannot import, and continues without it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = {name: each for name, each in project.pipelines.items() if getattr(each, "nodes", None)}
    for text in (str(each.message).strip() for each in caught if "find_pipelines" in str(each.message)):
        module = re.search(r"'([\w.]+\.[\w.]+)' module", text)
        cause = text.splitlines()[-1] if "Traceback" in text else text
        name = module[1].rpartition(".")[2] if module else "of a module"
        what = f"The pipeline {name} is left out, as in Kedro: {cause}"
        adoption.note(what, "Once it can be imported, adopt again.")
    if not found:
        causes = [note["what"] for note in adoption.notes]
        raise CannotAdoptError("\n".join(["register_pipelines gives no pipeline that has a node.", *causes]))
    return found


def _setup(adoption: Adoption, package: str) -> Entry:
    """Kedro imports settings.py before any node."""
    file = adoption.file_of(sys.modules.get(f"{package}.settings"))
    return {"setup": [file]} if file else {}


def adopt(adoption: Adoption, variables: Variables, request: Entry) -> None:
    metadata = kedro_context.bootstrap(adoption.root)
    project = importlib.import_module("kedro.framework.project")
    env, source_folder = request.get("env"), os.path.join(adoption.root, project.settings.CONF_SOURCE)
    if env and not os.path.isdir(os.path.join(source_folder, env)):
        raise CannotAdoptError(f"There is no environment {env} in {adoption.relative(source_folder)}.")
    registered = _registered(adoption, project)
    context = kedro_context.open_context(adoption.root, metadata.package_name, env)
    catalog = Catalog(adoption, context, request)
    parameters = Parameters(adoption, variables, catalog.credentials, context, request.get("unresolved", []))
    registry = str(adoption.file_of(importlib.import_module(f"{metadata.package_name}.pipeline_registry")))
    order = sorted(registered, key=lambda name: name != "__default__")
    names = Names()
    ours = {
        name: names.give(name, request["prefix"] + ("default" if name == "__default__" else name)) for name in order
    }
    makers = {base_name(data): ours[name] for name in reversed(order) for data in registered[name].all_outputs()}

    source = adoption.relative(str(metadata.source_dir))
    spark = _spark_settings(adoption, catalog)
    adoption.project |= {"name": metadata.project_name, **({} if source in (".", "src") else {"sources": [source]})}
    adoption.project |= _setup(adoption, metadata.package_name)
    adoption.project |= {**({"kedro": parameters.loader} if parameters.loader else {}), **spark, "pipelines": {}}
    for name in order:
        adopter = PipelineAdopter(adoption, catalog, parameters, registry, name, env)
        adoption.project["pipelines"][ours[name]] = adopter.adopt(registered[name], makers)
        adoption.origins[ours[name]] = {"name": name, "inputs": {}, "outputs": adopter.outputs}
    if not project.settings.DATA_CATALOG_CLASS.__module__.startswith("kedro."):
        what = f"The catalog's class {project.settings.DATA_CATALOG_CLASS.__name__} is not used."
        adoption.note(what, "Check with rookery adopt --verify that the answers are the same without it.")
    _note_hooks(adoption, project.settings, bool(spark))
    for file in (name for name, text in adoption.texts(".yml") if "catalog" in name and "${globals:" in text):
        what = f"{file} uses globals. Parameters follow an edit of them, but its entries are copied as they are now."
        adoption.note(what, "After such an edit, adopt again.")
    for other in [] if env else sorted(set(next(os.walk(source_folder))[1]) - {"base", "local"}):
        advice = f"`rookery adopt --env {other}` writes its differences to rookery.{other}.yaml."
        adoption.note(f"The environment {other} is not in this file.", advice)
