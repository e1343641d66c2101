"""Submits scenarios as a Taipy app does, one task at a time."""

import datetime
import json
import os
import sys
from typing import Any

import pandas as pd

from rookery_runner.data import instances
from rookery_runner.frameworks import taipy_config
from rookery_runner.task import import_paths
from rookery_runner.task.channel import Message
from rookery_verify.trial import Trial


def _given_by_rookery(trial: Trial, root: str, name: str, node: Message) -> object:
    """For an input that the app would set. None if rookery.yaml has no value for it either."""
    if node["type"] == "table" and "path" in node:
        path = trial.mirrored(os.path.join(root, node["path"]))
        return getattr(pd, f"read_{node.get('format', 'parquet')}")(path)
    if "class" in node:
        return instances.read(node["class"], node.get("default"), name)
    kinds = {"date": datetime.date, "timestamp": datetime.datetime}
    return instances.build(kinds.get(node["type"], Any), node.get("default"), name)


def _redirect_paths(trial: Trial, taipy: Any) -> None:
    of_scenarios = [each for scenario in taipy_config.scenarios_of(taipy).values() for each in scenario.data_nodes]
    of_tasks = [each for task in taipy.Config.tasks.values() for each in (*task.inputs, *task.outputs)]
    for config in [*taipy.Config.data_nodes.values(), *of_scenarios, *of_tasks]:
        for key in {"path", "default_path"} & set(config._properties):
            config._properties[key] = trial.mirrored(config.properties[key])
            # An app creates its folders when it starts.
            os.makedirs(os.path.dirname(config._properties[key] or "") or ".", exist_ok=True)


def _configure(trial: Trial, root: str, first: Message) -> Any:
    app = os.path.normpath(os.path.join(root, first["app"]))
    os.environ["ROOKERY_SOURCES"] = "" if first["app"] == "." else first["app"]
    import_paths.arrange()
    sys.path.insert(0, app)
    os.chdir(app)
    taipy = taipy_config.load(os.path.join(root, first["config"]))
    taipy_config.store_in(taipy, os.path.join(root, ".verify"))
    taipy.Config.configure_job_executions(mode="development")
    (getattr(taipy, "Orchestrator", None) or taipy.Core)().run()
    # Do this last, because each of the calls above rebuilds the configuration.
    _redirect_paths(trial, taipy)
    return taipy


def _submit(trial: Trial, taipy: Any, root: str, pipeline: Message) -> None:
    scenario = taipy.create_scenario(taipy.Config.scenarios[pipeline["name"]])
    for name, node in scenario.data_nodes.items():
        if trial.mirrored(path := getattr(node, "path", None)) != path:
            trial.fail(pipeline["pipeline"], f"{name} cannot be moved to the copy, so nothing was run.")
            return
    needed = {name for task in scenario.tasks.values() for name in task.input}
    for name, node in pipeline["inputs"].items():
        if name in needed and not scenario.data_nodes[name].is_ready_for_reading:
            value = _given_by_rookery(trial, root, name, json.loads(node))
            if value is None:
                trial.fail(pipeline["pipeline"], f"{name} has no value. Give it a default or a path in rookery.yaml.")
                return
            scenario.data_nodes[name].write(value)
    earlier = {job.id for job in taipy.get_jobs()}
    taipy.submit(scenario, force=True)
    for job in taipy.get_jobs():
        if job.id not in earlier and job.is_failed():
            trial.fail(
                pipeline["pipeline"], f"{job.task.config_id}: {''.join(job.stacktrace).strip().splitlines()[-1]}"
            )
    for node, name in pipeline["outputs"].items():
        if scenario.data_nodes[name].is_ready_for_reading:
            trial.keep(pipeline["pipeline"], node, scenario.data_nodes[name].read())


def run(trial: Trial, pipelines: list[Message]) -> None:
    root = os.getcwd()
    taipy = _configure(trial, root, pipelines[0])
    for pipeline in pipelines:
        try:
            _submit(trial, taipy, root, pipeline)
        except Exception as error:
            trial.fail(pipeline["pipeline"], error)
