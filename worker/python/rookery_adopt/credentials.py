"""Replaces every credential with `${env:NAME}`, so that none is copied into rookery.yaml."""

import re
from collections.abc import Mapping
from typing import Any

from rookery_adopt.adoption import Adoption, as_text

# A user and a password in a URL, or a password in a connection string.
_INLINE = re.compile(r"//[^/:@\s]*:[^/\s]+@|(password|pwd|secret|token|sig|key)=", re.IGNORECASE)


def _leaves(value: object) -> list[str]:
    if isinstance(value, Mapping | list):
        return [leaf for each in (value.values() if isinstance(value, Mapping) else value) for leaf in _leaves(each)]
    return [value] if isinstance(value, str) else []


class Credentials:
    """`known` are the project's credentials by name. `secret_name` matches the keys that hold a secret."""

    def __init__(self, adoption: Adoption, known: Mapping[str, Any], secret_name: str) -> None:
        self._adoption, self._known = adoption, known
        self._secret_name = re.compile(secret_name, re.IGNORECASE)
        self._values = {leaf for leaf in _leaves(known) if len(leaf) >= 8}

    def _variable(self, place: list[str], origin: str) -> str:
        name = re.sub(r"[^A-Z0-9]+", "_", "_".join(place).upper()).strip("_")
        name = name if re.match(r"(?!ROOKERY_)[A-Z]", name) else f"SECRET_{name}"
        self._adoption.note(f"The credential {origin} was not copied.", f"Put it in .env as {name}.")
        return f"${{env:{name}}}"

    def _all_hidden(self, value: object, place: list[str]) -> Any:
        if isinstance(value, Mapping):
            return {key: self._all_hidden(each, [*place, str(key)]) for key, each in value.items()}
        if isinstance(value, list):
            return [self._all_hidden(each, [*place, str(n)]) for n, each in enumerate(value)]
        # A variable is always text, but these settings must keep their type.
        is_setting = value is None or isinstance(value, bool) or (place[-1] == "port" and isinstance(value, int))
        return value if is_setting else self._variable(place, ".".join(place))

    def is_secret(self, key: str, value: object) -> bool:
        if isinstance(value, Mapping | list):
            members = value.items() if isinstance(value, Mapping) else [(key, each) for each in value]
            return any(self.is_secret(str(name), each) for name, each in members)
        if not isinstance(value, str):
            return False
        # A bare `key` usually names a column, as in `sort_key: day`.
        is_named = self._secret_name.search(key) and not re.search(
            r"^(\w+_)?(?<!api_)(?<!access_)(?<!secret_)key$", key
        )
        return bool(is_named or _INLINE.search(value) or any(each in value for each in self._values))

    def hidden(self, config: Any, place: list[str]) -> Any:
        """A catalog entry, or any part of a configuration, with its secrets replaced for use in rookery.yaml."""
        if isinstance(config, Mapping):
            return {key: self._member(str(key), each, place) for key, each in config.items()}
        if isinstance(config, list):
            return [self.hidden(each, [*place, str(n)]) for n, each in enumerate(config)]
        if self.is_secret(place[-1], config):
            return self._variable(place, ".".join(place))
        return as_text(config) if isinstance(config, str) else config

    def _member(self, key: str, value: object, place: list[str]) -> Any:
        if key != "credentials":
            return self.hidden(value, [*place, key])
        name = next((name for name, each in self._known.items() if each == value), None)
        return self._all_hidden(value, [name] if name else place)
