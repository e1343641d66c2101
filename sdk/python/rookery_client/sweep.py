"""A scenario for each combination of values."""

import pandas as pd

from rookery_client import progress
from rookery_client.api import Api, Json
from rookery_client.run import UNDER_WAY
from rookery_client.scenario import Scenario


class Sweep:
    def __init__(self, api: Api, state: Json) -> None:
        self._api, self._state = api, state
        self.id: str = state["id"]
        self.url = f"{api.url}/sweeps/{self.id}"

    def _rows(self) -> list[Json]:
        self._state = self._api.json("GET /sweeps/{}", self.id)
        return list(self._state["scenarios"])

    def _look(self) -> tuple[bool, int, int, str]:
        statuses = [row["status"] for row in self._rows()]
        done = sum(status not in UNDER_WAY for status in statuses)
        failed = f", {statuses.count('failed')} failed" if "failed" in statuses else ""
        return done == len(statuses), done, len(statuses), f"{done} of {len(statuses)} scenarios{failed}"

    def wait(self, timeout_s: float | None = None) -> "Sweep":
        """Waits for the sweep. A failed scenario raises nothing here, but shows in its row in `results`."""
        progress.follow(self._state["name"], self.url, self._look, timeout_s)
        return self

    def cancel(self) -> None:
        self._api.json("POST /scenarios/bulk", body={"ids": [row["id"] for row in self._rows()], "action": "cancel"})

    def results(self) -> pd.DataFrame:
        """A row for each scenario, indexed by id: the values, the status, and the figures that are fresh."""
        rows = self._rows()
        records = [{**row["values"], "status": row["status"], **row["outputs"]} for row in rows]
        return pd.DataFrame(records, index=pd.Index([row["id"] for row in rows], name="scenario"))

    def scenarios(self) -> list[Scenario]:
        return [Scenario(self._api, self._api.json("GET /scenarios/{}", row["id"])) for row in self._rows()]

    def __repr__(self) -> str:
        return f"<Sweep {self._state['name']!r} {self.url}>"

    def _repr_html_(self) -> str:
        return progress.link(self.url, self._state["name"])
