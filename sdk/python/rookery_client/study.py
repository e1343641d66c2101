"""A question that Rookery answers by running trials."""

import html
import io
import os
import pathlib
from typing import Any

import pandas as pd

from rookery_client import progress
from rookery_client.api import Api, Json, without_none
from rookery_client.errors import RunFailedError, StaleError
from rookery_client.run import UNDER_WAY
from rookery_client.scenario import Scenario


class Study:
    def __init__(self, api: Api, state: Json) -> None:
        self._api, self._state = api, state
        self.id: str = state["id"]
        self.url = f"{api.url}/studies/{self.id}"

    def _now(self) -> Json:
        state: Json = self._api.json("GET /studies/{}", self.id)
        self._state = state
        return state

    @property
    def status(self) -> str:
        return str(self._now()["status"])

    def _look(self) -> tuple[bool, int, int, str]:
        counts = self._now()["trials"]
        ended, failed = counts["done"] + counts["failed"], f", {counts['failed']} failed" if counts["failed"] else ""
        return (
            self._state["status"] not in UNDER_WAY,
            ended,
            counts["planned"],
            f"{ended} of {counts['planned']} trials{failed}",
        )

    def wait(self, timeout_s: float | None = None) -> "Study":
        """Raises RunFailedError unless the study completes.

        Single trials may still fail, and `summary` then says so.
        """
        progress.follow(self._state["name"], self.url, self._look, timeout_s)
        if self._state["status"] != "completed":
            raise RunFailedError(self._state.get("error", "The study was canceled."), self._state["status"], [])
        return self

    def cancel(self) -> None:
        self._state = self._api.json("POST /studies/{}/cancel", self.id)

    def _answered(self, allow_stale: bool = False) -> Json:
        if self.wait()._state["stale"] and not allow_stale:
            raise StaleError(f"The study is stale, because {self._state['reason']}. Ask again.", "stale")
        return self._state

    def read(self, *, allow_stale: bool = False) -> dict[str, Any]:
        """The study's result, whose keys depend on its kind."""
        return dict(self._answered(allow_stale)["result"])

    @property
    def result(self) -> dict[str, Any]:
        return self.read()

    @property
    def summary(self) -> str:
        """The result in one sentence."""
        return str(self._answered()["summary"])

    def table(self) -> pd.DataFrame:
        """The bands of a simulation with `by`, or the scores of a back-test."""
        self._answered()
        query = {"of": "result", "format": "parquet"}
        with self._api.open("GET /studies/{}/download", self.id, query=query) as response:
            return pd.read_parquet(io.BytesIO(response.read()))

    def trials(self) -> pd.DataFrame:
        """A row for each trial, indexed by number: its values, its outputs, and its error if it failed."""
        rows, query = {}, {"limit": 10_000, "cursor": 0}
        while query["cursor"] is not None:
            page = self._api.json("GET /studies/{}/trials", self.id, query=query)
            for trial in page["items"]:
                outputs = {self._state["output"]: trial["output"], **trial.get("constraints", {})}
                rows[trial["number"]] = {**trial["values"], **outputs, "error": trial.get("error")}
            query["cursor"] = page["nextCursor"]
        return pd.DataFrame(list(rows.values()), index=pd.Index(rows, name="trial"))

    def scenario(self, trial: int | None = None) -> Scenario:
        """Creates a scenario with a trial's values. Uses the best trial unless a number is given."""
        return Scenario(self._api, self._api.json("POST /studies/{}/scenario", self.id, body=without_none(trial=trial)))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Waits for the study to end, and writes its report as one HTML file."""
        with self.wait()._api.open("GET /studies/{}/report", self.id) as response:
            pathlib.Path(path).write_bytes(response.read())

    def __repr__(self) -> str:
        return f"<Study {self._state.get('summary', self._state['status'])!r} {self.url}>"

    def _repr_html_(self) -> str:
        return f"{progress.link(self.url, self._state['name'])} {html.escape(self._state.get('summary', ''))}"
