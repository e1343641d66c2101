"""Runs pipelines as `kedro run` does, hooks included."""

import importlib
import inspect
import os
from typing import Any

from rookery_runner.data import dataset_classes
from rookery_runner.frameworks import kedro_context
from rookery_runner.task.channel import Message
from rookery_verify.trial import Trial


def _redirect_datasets(trial: Trial) -> dict[str, Message]:
    """Returns a dict that collects, by name, the entries of the datasets that Kedro creates from now on."""
    base, made = dataset_classes.base_class(), {}
    usual = base.from_config.__func__

    def from_config(kind: type, /, name: str, config: Message, *versions: object, **named: object) -> object:
        made[name] = _mirrored(trial, config)
        return usual(kind, name, made[name], *versions, **named)

    base.from_config = classmethod(from_config)
    return made


def _mirrored(trial: Trial, config: Message) -> Message:
    paths: Message = {key: trial.mirrored(config[key]) for key in ("filepath", "path") if key in config}
    return {**config, **paths}


def _snapshot_hook(trial: Trial, pipeline: Message, entries: dict[str, Message]) -> object:
    """A hook that saves each output as the next node would load it."""
    hook = importlib.import_module("kedro.framework.hooks").hook_impl
    nodes = {dataset: node for node, dataset in pipeline["outputs"].items()}
    name = pipeline["pipeline"]

    class SnapshotHook:
        catalog: Any = None

        @hook  # type: ignore[untyped-decorator]
        def before_node_run(self, catalog: Any) -> None:
            self.catalog = catalog

        @hook  # type: ignore[untyped-decorator]
        def after_dataset_saved(self, dataset_name: str, data: object) -> None:
            if dataset_name not in nodes:
                return
            if nodes[dataset_name] in pipeline["asReturned"]:
                trial.keep(name, nodes[dataset_name], data)
                return
            entry = entries.get(dataset_name, {})
            try:
                trial.keep(name, nodes[dataset_name], self.catalog.load(dataset_name))
            except Exception as error:
                if os.path.exists(path := entry.get("filepath", "")) and not entry.get("versioned"):
                    trial.keep_file(name, nodes[dataset_name], path)
                else:
                    trial.skip_output(name, nodes[dataset_name], f"Kedro cannot load it back ({error})")

    return SnapshotHook()


def _remove_telemetry(hooks: Any) -> None:
    """Early releases of the plug-in ignore the variables that turn it off."""
    for plugin in hooks.get_plugins():
        if type(plugin).__module__.startswith("kedro_telemetry"):
            hooks.unregister(plugin)


def run(trial: Trial, pipelines: list[Message]) -> None:
    root = os.getcwd()
    kedro_context.bootstrap(root)
    source = importlib.import_module("kedro.framework.project").settings.CONF_SOURCE
    # Git omits conf/local when it is empty.
    os.makedirs(os.path.join(root, source, kedro_context.environments()[1]), exist_ok=True)
    entries = _redirect_datasets(trial)
    sessions = importlib.import_module("kedro.framework.session").KedroSession
    takes_several = "pipeline_names" in inspect.signature(sessions.run).parameters
    for pipeline in pipelines:
        chosen = {"pipeline_names": [pipeline["name"]]} if takes_several else {"pipeline_name": pipeline["name"]}
        try:
            with sessions.create(project_path=root, save_on_close=False) as session:
                _remove_telemetry(session._hook_manager)
                session._hook_manager.register(_snapshot_hook(trial, pipeline, entries))
                session.run(**chosen)
        except Exception as error:
            trial.fail(pipeline["pipeline"], error)
