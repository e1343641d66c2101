"""Create, run and read Rookery's scenarios from Python."""

from rookery_client.errors import FileNote, RookeryError, RuleWarning, RunFailedError, StaleError
from rookery_client.rookery import Rookery
from rookery_client.run import Run
from rookery_client.scenario import Scenario
from rookery_client.study import Study
from rookery_client.sweep import Sweep

__all__ = [
    "FileNote",
    "Rookery",
    "RookeryError",
    "RuleWarning",
    "Run",
    "RunFailedError",
    "Scenario",
    "StaleError",
    "Study",
    "Sweep",
]
