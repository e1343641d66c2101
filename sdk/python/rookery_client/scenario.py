"""A scenario: running it, its variants and rules, and its approval."""

import contextlib
import datetime
import os
import pathlib
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from rookery_client import progress
from rookery_client.api import Api, Json, without_none
from rookery_client.errors import FileNote, RookeryError, RuleWarning
from rookery_client.run import Run
from rookery_client.scenario_nodes import ScenarioNodes, parsed_value, takes_file


class Scenario(ScenarioNodes):
    """Its nodes are read and set like the items of a dict."""

    def report(self, path: str | os.PathLike[str], baseline: "Scenario | str | None" = None) -> None:
        """Writes the report as one HTML file. Changes are relative to `baseline`, or else to the approved scenario."""
        query = {"baseline": baseline.id if isinstance(baseline, Scenario) else baseline}
        with self._api.open("GET /scenarios/{}/report", self.id, query=query) as response:
            pathlib.Path(path).write_bytes(response.read())

    def submit(
        self,
        values: Mapping[str, object] | None = None,
        *,
        force: bool = False,
        up_to: str | None = None,
        sequence: str | None = None,
    ) -> Run:
        """Sets `values` and starts a run, without waiting for it."""
        plain = {name: value for name, value in (values or {}).items() if not self._takes_file(name)}
        for name in (values or {}).keys() - plain.keys():
            self[name] = (values or {})[name]
        body = without_none(values=plain, force=force, upTo=up_to, sequence=sequence)
        return Run(self._api, self._api.json("POST /scenarios/{}/runs", self.id, body=body), self.name)

    def run(
        self,
        values: Mapping[str, object] | None = None,
        *,
        force: bool = False,
        up_to: str | None = None,
        sequence: str | None = None,
        timeout_s: float | None = None,
    ) -> Run:
        """Like `submit`, but waits, and raises RunFailedError if the run fails. An interrupt cancels the run."""
        run = self.submit(values, force=force, up_to=up_to, sequence=sequence)
        try:
            run.wait(timeout_s)
        except KeyboardInterrupt:
            run.cancel()
            raise
        # A script reads its input file itself, so that file is not opened for notes.
        ran = [task for task in self._tasks if task["kind"] != "submit" and task["name"] in run.jobs]
        read = {name for task in ran for name in task["inputs"].values() if isinstance(name, str)}
        for name in filter(self._is_file_at_path, sorted(read & self._nodes.keys())):
            with contextlib.suppress(RookeryError):
                self._warn(name, self.notes(name))
        return run

    def preview(self, values: Mapping[str, object] | None = None) -> dict[str, Any]:
        """The outputs that a run with these values would produce. The scenario is unchanged, and no run is recorded."""
        for name in values or {}:
            if self._takes_file(name):
                raise RookeryError(f"A preview takes only values, and {name} takes a file.", "invalid_value")
        answer = self._api.json("POST /scenarios/{}/preview", self.id, body={"values": dict(values or {})})
        return {name: parsed_value(self._node(name), value) for name, value in answer["outputs"].items()}

    def duplicate(self, name: str | None = None, *, date: datetime.date | str | None = None) -> "Scenario":
        """Copies the scenario.

        A copy of a frozen scenario uses the current files and shared values, whereas a `variant` keeps the frozen ones.
        """
        body = without_none(name=name, date=date)
        return Scenario(self._api, self._api.json("POST /scenarios/{}/duplicate", self.id, body=body))

    def variant(self, name: str, /, *others: "Scenario", **values: object) -> "Scenario":
        """Creates a scenario that inherits from this one, and then from `others`.

        Each keyword sets one of its inputs.
        """
        body = {"name": name, "parents": [each.id for each in (self, *others)]}
        return created(self._api, body, self._nodes.values(), values)

    def _with_id(self, id: str) -> "Scenario":
        return Scenario(self._api, self._api.json("GET /scenarios/{}", id))

    @property
    def parents(self) -> list["Scenario"]:
        return [self._with_id(each) for each in self._api.json("GET /scenarios/{}", self.id)["parents"]]

    @parents.setter
    def parents(self, parents: list["Scenario"]) -> None:
        self._api.json("PATCH /scenarios/{}", self.id, body={"parents": [each.id for each in parents]})

    def rules(self, name: str, *, inherited: bool = False) -> list[Json]:
        """The scenario's own rules for a table or, with `inherited`, those of its ancestors."""
        answer = self._api.json("GET /scenarios/{}/nodes/{}/rules", self.id, name)
        return list(answer["inherited" if inherited else "rules"])

    def _edit_rules(self, call: str, name: str, body: Json) -> None:
        for warning in self._api.json(call, self.id, name, body=body).get("warnings", []):
            warnings.warn(warning, RuleWarning, stacklevel=3)

    def set_rules(self, name: str, rules: Iterable[Json]) -> None:
        """Replaces the scenario's own rules for a table."""
        self._edit_rules("PUT /scenarios/{}/nodes/{}/rules", name, {"rules": list(rules)})

    def adjust(self, table: str, /, **rule: object) -> None:
        """Adds a rule, such as `adjust("prices", where={"region": "North"}, column="price", multiply=1.05)`."""
        self._edit_rules("POST /scenarios/{}/nodes/{}/rules", table, {"rule": rule})

    def roll(self, date: datetime.date | str) -> list["Scenario"]:
        """Copies the scenario and its variants into that date's cycle. The scenario's own copy is returned first."""
        rolled = self._api.json("POST /scenarios/{}/roll", self.id, body={"date": date})
        for each in rolled["unmatched"]:
            warnings.warn(f"{each['scenario']['name']}: {each['message']}", RuleWarning, stacklevel=2)
        others = [self._with_id(each["id"]) for each in rolled["copies"] if each["id"] != rolled["id"]]
        return [Scenario(self._api, rolled), *others]

    def download_workbook(self, path: str | os.PathLike[str]) -> None:
        """Writes all of the scenario's inputs to one Excel workbook."""
        with self._api.open("GET /scenarios/{}/workbook", self.id) as response:
            pathlib.Path(path).write_bytes(response.read())

    def apply_workbook(
        self, path: str | os.PathLike[str], *, dry_run: bool = False, conflicts: str | None = None
    ) -> Json:
        """Applies the changes in a workbook.

        A conflict raises an error, unless `conflicts` is "skip" or "overwrite".
        """
        with open(path, "rb") as file:
            query = {"dryRun": dry_run, "conflicts": conflicts}
            return dict(self._api.json("POST /scenarios/{}/workbook", self.id, query=query, body=file))

    @property
    def frozen(self) -> Json | None:
        """Who froze the scenario and when, as `by` and `at`. None if it is not frozen."""
        record: Json | None = self._api.json("GET /scenarios/{}", self.id).get("frozen")
        return record

    @property
    def approved(self) -> Json | None:
        """The scenario's approval, as `by`, `at` and `comment`. None unless it is the one in force for its cycle."""
        record: Json | None = self._api.json("GET /scenarios/{}", self.id).get("approved")
        return record

    def _keep(self, call: str, body: Json | None = None) -> None:
        state = self._api.json(call, self.id, body=body)
        for each in state.get("notKept", []):
            warnings.warn(f"{each['node']} is not kept. {each['reason']}", FileNote, stacklevel=3)
        if state.get("publishing", {}).get("status") == "failed":
            cause = state["publishing"]["message"]
            raise RookeryError(
                f"{self.name} is approved, but publishing failed, and is tried again: {cause}", "copy_failed"
            )

    def freeze(self) -> None:
        """Freezes the scenario's inputs, outputs, graph and code. Every output must be fresh."""
        self._keep("POST /scenarios/{}/freeze")

    def unfreeze(self) -> None:
        self._api.json("DELETE /scenarios/{}/freeze", self.id)

    def review(self) -> Json:
        """What approving the scenario would change. Pass its `fingerprint` to `approve`, to approve exactly that."""
        review: Json = self._api.json("GET /scenarios/{}/approval", self.id)
        return review

    def approve(self, comment: str | None = None, *, fingerprint: str | None = None) -> None:
        """Freezes the scenario, makes it the plan of its cycle, and publishes the outputs with `publish: approved`."""
        self._keep("POST /scenarios/{}/approve", without_none(comment=comment, fingerprint=fingerprint))

    def publish(self) -> None:
        """Writes an approved scenario's outputs to their paths again."""
        self._keep("POST /scenarios/{}/publish")

    def comment(self, text: str, node: str | None = None) -> None:
        self._api.json("POST /scenarios/{}/comments", self.id, body=without_none(text=text, node=node))

    def comments(self, node: str | None = None) -> list[Json]:
        """The comments, oldest first. Each has `text`, `by`, `at` and optionally `node`."""
        return list(self._api.json("GET /scenarios/{}/comments", self.id, query={"node": node})["items"])

    def delete(self, *, keep_variants: bool = False) -> None:
        """Deletes the scenario.

        A parent requires `keep_variants`, and its variants then take over its values and rules.
        """
        self._api.json("DELETE /scenarios/{}", self.id, query={"variants": "keep" if keep_variants else None})

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r} {self.url}>"

    def _repr_html_(self) -> str:
        return progress.link(self.url, self.name)


def created(api: Api, body: Json, nodes: Iterable[Json], values: Mapping[str, object]) -> Scenario:
    """Creates a scenario with these values and files. If a file is rejected, the scenario is deleted again."""
    files = [node["name"] for node in nodes if takes_file(node) and node["name"] in values]
    plain = {name: value for name, value in values.items() if name not in files}
    scenario = Scenario(api, api.json("POST /scenarios", body={**body, "values": plain}))
    try:
        for name in files:
            scenario[name] = values[name]
    except BaseException:
        scenario.delete()
        raise
    return scenario
