"""Rejects unsupported versions of a framework."""

import importlib.metadata

from rookery_adopt.adoption import CannotAdoptError


def require(framework: str, supported: list[str], refusal: str) -> None:
    """`supported` are version prefixes, and `refusal` has a placeholder for the installed version."""
    version = importlib.metadata.version(framework)
    if not version.startswith(tuple(f"{each}." for each in supported)):
        raise CannotAdoptError(refusal.format(version))
