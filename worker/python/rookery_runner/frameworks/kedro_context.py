"""A Kedro project's configuration, as a session would have it, but without running any hook."""

import importlib
import json
import os
import tempfile
from collections.abc import Mapping
from typing import Any

# Either turns off the plug-in that reports the use of Kedro.
NO_TELEMETRY = {"KEDRO_DISABLE_TELEMETRY": "1", "DO_NOT_TRACK": "1"}


def bootstrap(root: str) -> Any:
    """Makes the project known to Kedro, and returns its metadata. Its logging settings would open a file in it."""
    os.environ.update(NO_TELEMETRY)
    with tempfile.NamedTemporaryFile("w", suffix=".yml") as file:
        json.dump({"version": 1, "disable_existing_loggers": False}, file)
        file.flush()
        os.environ["KEDRO_LOGGING_CONFIG"] = file.name
        importlib.import_module("kedro.framework.project")
    del os.environ["KEDRO_LOGGING_CONFIG"]
    return importlib.import_module("kedro.framework.startup").bootstrap_project(root)


def open_context(root: str, package: str, env: str | None) -> Any:
    settings = importlib.import_module("kedro.framework.project").settings
    source = os.path.join(root, settings.CONF_SOURCE)
    arguments = dict(settings.CONFIG_LOADER_ARGS)
    # Git leaves out conf/local when it is empty.
    if not os.path.isdir(os.path.join(source, arguments.get("default_run_env") or "")):
        arguments["default_run_env"] = arguments.get("base_env", "base")
    loader = settings.CONFIG_LOADER_CLASS(conf_source=source, env=env, runtime_params=None, **arguments)
    getattr(loader, "config_patterns", {}).setdefault("spark", ["spark*", "spark*/**"])
    no_hooks = importlib.import_module("kedro.framework.hooks.manager")._NullPluginManager()
    return settings.CONTEXT_CLASS(
        package_name=package, project_path=root, config_loader=loader, env=env, hook_manager=no_hooks
    )


def is_parameter(name: str) -> bool:
    return name == "parameters" or name.startswith("params:")


def parameter(context: Any, name: str) -> Any:
    """What a node gets for `parameters`, or for a name such as `params:model.rate`."""
    value, key = context.params, name.removeprefix("params:")
    for step in [] if name == "parameters" else [key] if key in value else key.split("."):
        value = value[step] if isinstance(value, Mapping) else getattr(value, step)
    return value
