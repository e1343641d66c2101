"""A Kedro project's configuration, as a session would load it, but without running any hooks."""

import importlib
import inspect
import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

# Either variable turns off Kedro's telemetry plug-in.
NO_TELEMETRY = {"KEDRO_DISABLE_TELEMETRY": "1", "DO_NOT_TRACK": "1"}


def bootstrap(root: str) -> Any:
    """Registers the project with Kedro and returns its metadata.

    Skips its logging settings, which would open a file in the project.
    """
    os.environ.update(NO_TELEMETRY)
    with tempfile.NamedTemporaryFile("w", suffix=".yml") as file:
        json.dump({"version": 1, "disable_existing_loggers": False, "loggers": {}}, file)
        file.flush()
        os.environ["KEDRO_LOGGING_CONFIG"] = file.name
        importlib.import_module("kedro.framework.project")
    del os.environ["KEDRO_LOGGING_CONFIG"]
    return importlib.import_module("kedro.framework.startup").bootstrap_project(root)


def environments() -> tuple[str, str]:
    """The base environment, and the default environment that overrides it unless another is chosen."""
    settings = importlib.import_module("kedro.framework.project").settings
    defaults = inspect.signature(settings.CONFIG_LOADER_CLASS).parameters

    def setting(name: str) -> str:
        return str(settings.CONFIG_LOADER_ARGS.get(name, getattr(defaults.get(name), "default", "")) or "")

    return setting("base_env"), setting("default_run_env")


def loader_of(context: Any) -> Any:
    """Kedro 0.18.0 keeps its configuration loader private."""
    return context.config_loader if hasattr(context, "config_loader") else context._config_loader


def section(context: Any, name: str) -> Any:
    """One section of the configuration, merged and with its variables resolved. Empty if the project has none."""
    loader = loader_of(context)
    try:
        # Before Kedro 0.18.4, a loader has no built-in patterns.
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
    # Git omits conf/local when it is empty.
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
    """The value that a node gets for `parameters`, or for a name such as `params:model.rate`."""
    return at_key(context.params, name)


def at_key(value: Any, name: str) -> Any:
    """A key may itself contain a dot. Kedro names every member, and the later one wins if two share a name."""

    def members(inner: Any, prefix: str) -> Iterator[tuple[str, Any]]:
        fields = inner if isinstance(inner, Mapping) else getattr(inner, "__dict__", {})
        for key, each in fields.items():
            yield f"{prefix}{key}", each
            if name.startswith(f"{prefix}{key}."):
                yield from members(each, f"{prefix}{key}.")

    return value if name == "parameters" else dict(members(value, "params:"))[name]
