"""Gets a task's function from Kedro or Taipy when it has no importable name, or is a dataset's load or save."""

import importlib
import os
import tempfile
from collections.abc import Callable
from typing import Any

from rookery_runner.data import dataset_classes
from rookery_runner.frameworks import kedro_context, shared_files, taipy_config
from rookery_runner.frameworks.hidden_variables import WithVariables
from rookery_runner.task import import_paths, modules
from rookery_runner.task.channel import Message
from rookery_runner.task.failures import MisuseError


def _missing_error(what: str) -> MisuseError:
    return MisuseError("task_failed", f"The project has no {what} any more. Run rookery adopt to see what has changed.")


def _writes_and_reads(write: Callable[[object], None], read: Callable[[], object], call: Message) -> Any:
    """If the task has an output, it returns what the framework's next task would have read."""

    def function(data: object) -> object:
        write(data)
        return read() if call["outputs"] else None

    return function


def _from_kedro(call: Message, wanted: Message) -> Any:
    os.environ.update(kedro_context.NO_TELEMETRY)
    config = wanted.get("load") or wanted.get("save")
    if isinstance(config, dict) and "from" in wanted:
        # Use the inputs' files, not the values that their own datasets would load from them.
        inputs, call["inputs"] = call["inputs"], {}
        return lambda: shared_files.load(call["label"], config, wanted["from"], inputs)
    if isinstance(config, dict):
        dataset = dataset_classes.open_dataset(call["label"], config)
        return dataset.load if "load" in wanted else _writes_and_reads(dataset.save, dataset.load, call)
    package = kedro_context.bootstrap(modules.project_dir()).package_name
    if config and kedro_context.is_parameter(config):
        context = kedro_context.open_context(modules.project_dir(), package, wanted.get("env"))
        return lambda: kedro_context.parameter(context, config)
    if config:
        # The dataset is not in the catalog, so only a hook can supply it.
        sessions = importlib.import_module("kedro.framework.session").KedroSession
        session = sessions.create(project_path=modules.project_dir(), save_on_close=False, env=wanted.get("env"))
        return lambda: session.load_context().catalog.load(config)
    pipeline = importlib.import_module("kedro.framework.project").pipelines.get(wanted.get("pipeline", "__default__"))
    found = [node.func for node in (pipeline.nodes if pipeline else []) if node.name == wanted["node"]]
    if not found:
        raise _missing_error(f"Kedro node {wanted['node']}")
    return found[0]


def _from_taipy(call: Message, wanted: Message) -> Any:
    import_paths.refresh()
    taipy = taipy_config.load(call["path"])
    if "task" in wanted:
        if wanted["task"] not in taipy.Config.tasks:
            raise _missing_error(f"Taipy task {wanted['task']}")
        return taipy.Config.tasks[wanted["task"]].function
    name = wanted.get("read") or wanted["write"]
    if name not in taipy.Config.data_nodes:
        raise _missing_error(f"Taipy data node {name}")
    node = taipy_config.data_node(taipy, name, tempfile.mkdtemp(dir=modules.report_path("")))
    return node.read_or_raise if "read" in wanted else _writes_and_reads(node.write, node.read, call)


def find(call: Message) -> Callable[..., object]:
    ask = _from_kedro if "kedro" in call else _from_taipy
    wanted = call.get("kedro") or call["taipy"]
    function: Callable[..., object] = ask(call, wanted)
    return (lambda: WithVariables(function(), wanted["hide"])) if wanted.get("hide") else function
