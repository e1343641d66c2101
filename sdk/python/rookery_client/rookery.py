"""The entry point: a connection to a Rookery server."""

import decimal
import os
from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from rookery_client.api import Api, without_none
from rookery_client.scenario import Scenario, created
from rookery_client.scenario_nodes import takes_file
from rookery_client.study import Study
from rookery_client.sweep import Sweep


def _id_of(scenario: Scenario | str) -> str:
    return scenario if isinstance(scenario, str) else scenario.id


def _sums(values: list[object]) -> list[object]:
    return [decimal.Decimal(each) if isinstance(each, str) else each for each in values]


class Rookery:
    def __init__(self, url: str = "http://127.0.0.1:3000", token: str | None = None) -> None:
        """`token` is an API token, for a server that requires sign-in. It defaults to ROOKERY_TOKEN."""
        self._api = Api(url, token or os.environ.get("ROOKERY_TOKEN"))

    def projects(self) -> list[str]:
        """The names of the projects that this token may see."""
        return [project["name"] for project in self._api.json("GET /projects")["items"]]

    def limited_to(self) -> list[str] | None:
        """The project names that this token is limited to, or None if it may see every project."""
        only: list[str] | None = self._api.json("GET /me").get("only")
        return only

    def pipelines(self) -> list[str]:
        return [each["name"] for project in self._api.json("GET /projects")["items"] for each in project["pipelines"]]

    def create(self, pipeline: str, name: str | None = None, /, **values: object) -> Scenario:
        """Creates a scenario. Each keyword sets the input of that name, and other inputs keep their defaults."""
        nodes = self._api.json("GET /pipelines/{}", pipeline)["definition"]["nodes"]
        if name is None and "name" not in {node["name"] for node in nodes} and "name" in values:
            name = str(values.pop("name"))
        files = {node["name"] for node in nodes if takes_file(node)}
        words = ", ".join(str(value) for key, value in values.items() if key not in files)
        title = name or " ".join(words.split())[:100] or pipeline
        return created(self._api, {"pipeline": pipeline, "name": title}, nodes, values)

    def scenario(self, id: str) -> Scenario:
        return Scenario(self._api, self._api.json("GET /scenarios/{}", id))

    def approved(self, pipeline: str) -> Scenario:
        """The approved scenario of the pipeline's latest cycle that has one."""
        return self.scenario(f"approved:{pipeline}")

    def scenarios(self, pipeline: str | None = None, search: str | None = None) -> Iterator[Scenario]:
        """Lists scenarios: pinned ones first, then the rest from newest to oldest."""
        query = {"pipeline": pipeline, "search": search, "cursor": None}
        while True:
            page = self._api.json("GET /scenarios", query=query)
            yield from (self.scenario(item["id"]) for item in page["items"])
            query["cursor"] = page["nextCursor"]
            if not query["cursor"]:
                return

    def submit_sweep(
        self, pipeline: str, values: Mapping[str, Iterable[object]], base: Scenario | str | None = None
    ) -> Sweep:
        """Starts a scenario for each combination. `base` provides the inputs that are not varied."""
        lists = {name: [each] if isinstance(each, str) else list(each) for name, each in values.items()}
        body = without_none(pipeline=pipeline, values=lists, base=base and _id_of(base))
        return Sweep(self._api, self._api.json("POST /sweeps", body=body))

    def sweep(self, pipeline: str, base: Scenario | str | None = None, /, **values: Iterable[object]) -> pd.DataFrame:
        """Like `submit_sweep`, but waits and returns the results. An interrupt cancels the unfinished runs."""
        sweep = self.submit_sweep(pipeline, values, base)
        try:
            return sweep.wait().results()
        except KeyboardInterrupt:
            sweep.cancel()
            raise

    def submit_study(self, kind: str, base: Scenario | str, output: str, **question: object) -> Study:
        """Starts a study of a scenario, or of a pipeline by its name. Other keywords are those of the HTTP API."""
        start = {"pipeline": base} if isinstance(base, str) else {"scenario": base.id}
        asked = {key: each.id if isinstance(each, Scenario) else each for key, each in question.items()}
        if isinstance(question.get("target"), Scenario):
            asked["target"] = {"scenario": asked["target"]}
        body = {"kind": kind, "output": output, **start, **without_none(**asked)}
        return Study(self._api, self._api.json("POST /studies", body=body))

    def study(self, kind: str, base: Scenario | str, output: str, **question: object) -> Study:
        """Like `submit_study`, but waits, and raises RunFailedError if the study fails. An interrupt cancels it."""
        study = self.submit_study(kind, base, output, **question)
        try:
            return study.wait()
        except KeyboardInterrupt:
            study.cancel()
            raise

    def compare(self, *scenarios: Scenario | str) -> pd.DataFrame:
        """A table with a column for each scenario and a row for each value. Stale values are left empty."""
        found = self._api.json("GET /compare", query={"id": [_id_of(each) for each in scenarios]})
        lines = [line for line in found["inputs"] + found["outputs"] if any("value" in cell for cell in line["cells"])]
        return pd.DataFrame(
            [[cell.get("value") if cell["state"] == "fresh" else None for cell in line["cells"]] for line in lines],
            index=[".".join(filter(None, [line["node"], line.get("field")])) for line in lines],
            columns=[each["name"] for each in found["scenarios"]],
            dtype=object,
        )

    def breakdown(
        self,
        node: str,
        *scenarios: Scenario | str,
        measure: str | None = None,
        by: Iterable[str] = (),
        where: Mapping[str, object] | None = None,
        shared: Iterable[str] = (),
    ) -> pd.DataFrame:
        """A table's sums, with a column for each scenario and a row for each group, or without `by` for each segment.

        `attrs` has the `total` and, without `by`, the `summary`. Groups beyond the limit are combined in `rest`.
        """
        found = [each if isinstance(each, Scenario) else self.scenario(each) for each in scenarios]
        by, shared = ([names] if isinstance(names, str) else list(names) for names in (by, shared))
        body = without_none(node=node, measure=measure, by=by, where=where, shared=shared)
        answer = self._api.json("POST /breakdown", body={**body, "scenarios": [each.id for each in found]})
        lines = answer["rows" if by else "segments"]
        groups = pd.DataFrame([line["group"] for line in lines], columns=by or None)
        sums = pd.DataFrame([_sums(line["values"]) for line in lines], columns=[each.name for each in found])
        table = pd.concat([groups, sums], axis="columns")
        table.attrs = {"total": _sums(answer["total"]), "summary": answer.get("summary"), "rest": answer.get("rest")}
        return table
