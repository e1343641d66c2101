"""Refuses a version of a framework that Rookery does not know."""

import importlib.metadata

from rookery_adopt.adoption import CannotAdoptError


def require(framework: str, supported: list[str], refusal: str) -> None:
    """`supported` are the beginnings of version numbers, and `refusal` has a place for the one that is installed."""
    version = importlib.metadata.version(framework)
    if not version.startswith(tuple(f"{each}." for each in supported)):
        raise CannotAdoptError(refusal.format(version))
