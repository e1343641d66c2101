"""A Kedro project's configuration, as a session would have it, but without running any hook."""

import importlib
import inspect
import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

# Either turns off the plug-in that reports the use of Kedro.
NO_TELEMETRY = {"KEDRO_DISABLE_TELEMETRY": "1", "DO_NOT_TRACK": "1"}


def bootstrap(root: str) -> Any:
    """Makes the project known to Kedro, and returns its metadata. Its logging settings would open a file in it."""
    os.environ.update(NO_TELEMETRY)
    with tempfile.NamedTemporaryFile("w", suffix=".yml") as file:
        json.dump({"version": 1, "disable_existing_loggers": False, "loggers": {}}, file)
        file.flush()
        os.environ["KEDRO_LOGGING_CONFIG"] = file.name
        importlib.import_module("kedro.framework.project")
    del os.environ["KEDRO_LOGGING_CONFIG"]
    return importlib.import_module("kedro.framework.startup").bootstrap_project(root)


def environments() -> tuple[str, str]:
    """The base environment, and the one that is laid over it unless another is chosen."""
    settings = importlib.import_module("kedro.framework.project").settings
    defaults = inspect.signature(settings.CONFIG_LOADER_CLASS).parameters

    def setting(name: str) -> str:
        return str(settings.CONFIG_LOADER_ARGS.get(name, getattr(defaults.get(name), "default", "")) or "")

    return setting("base_env"), setting("default_run_env")


def loader_of(context: Any) -> Any:
    """Kedro 0.18.0 keeps its configuration loader private."""
    return context.config_loader if hasattr(context, "config_loader") else context._config_loader


def section(context: Any, name: str) -> Any:
    """A part of the configuration, merged and with its variables resolved. Empty if the project has none."""
    loader = loader_of(context)
    try:
        # Before Kedro 0.18.4 a loader knows no patterns of its own.
        return (
            loader[name] if hasattr(loader, "config_patterns") else loader.get(f"{name}*", f"{name}*/**", f"**/{name}*")
        )
    except importlib.import_module("kedro.config").MissingConfigException:
        return {}


def open_context(root: str, package: str, env: str | None) -> Any:
    settings = importlib.import_module("kedro.framework.project").settings
    source = os.path.join(root, settings.CONF_SOURCE)
    arguments = dict(settings.CONFIG_LOADER_ARGS)
    base, usual = environments()
    # Git leaves out conf/local when it is empty.
    if not os.path.isdir(os.path.join(source, usual)):
        arguments["default_run_env"] = base
    loader = settings.CONFIG_LOADER_CLASS(conf_source=source, env=env, runtime_params=None, **arguments)
    getattr(loader, "config_patterns", {}).setdefault("spark", ["spark*", "spark*/**"])
    no_hooks = importlib.import_module("kedro.framework.hooks.manager")._create_hook_manager()
    return settings.CONTEXT_CLASS(
        package_name=package, project_path=root, config_loader=loader, env=env, hook_manager=no_hooks
    )


def is_parameter(name: str) -> bool:
    return name == "parameters" or name.startswith("params:")


def parameter(context: Any, name: str) -> Any:
    """What a node gets for `parameters`, or for a name such as `params:model.rate`."""
    return at_key(context.params, name)


def at_key(value: Any, name: str) -> Any:
    """A key may itself have a dot in it. Kedro names every member, and of two with one name the later counts."""

    def members(inner: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        fields = inner if isinstance(inner, Mapping) else getattr(inner, "__dict__", {})
        for key, each in fields.items():
            yield f"{prefix}{key}", each
            if name.startswith(f"{prefix}{key}."):
                yield from members(each, f"{prefix}{key}.")

    return value if name == "parameters" else dict(members(value, "params:"))[name]
