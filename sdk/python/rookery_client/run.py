"""One submission of a scenario."""

from rookery_client import progress
from rookery_client.api import Api, Json
from rookery_client.errors import RunFailedError

UNDER_WAY = ("blocked", "queued", "running")


def _cause(job: Json) -> str:
    error = job["error"]
    place = f" ({error['file']}, line {error['line']})" if "file" in error else ""
    return f"{job['task']} failed: {error['message']}{place}"


class Run:
    def __init__(self, api: Api, state: Json, title: str) -> None:
        self._api, self._state, self._title = api, state, title
        self.id: str = state["id"]
        self.url = f"{api.url}/runs/{self.id}"

    def _now(self) -> Json:
        if self._state["status"] in UNDER_WAY:
            self._state = self._api.json("GET /runs/{}", self.id)
        return self._state

    @property
    def status(self) -> str:
        """queued, running, completed, failed or canceled."""
        return str(self._now()["status"])

    @property
    def jobs(self) -> dict[str, str]:
        """Each task's status. A `skipped` task reused a cached result."""
        return {job["task"]: job["status"] for job in self._now()["jobs"]}

    def _look(self) -> tuple[bool, int, int, str]:
        status, jobs = self._now()["status"], self._state["jobs"]
        done = sum(job["status"] in ("completed", "skipped") for job in jobs)
        running = ", ".join(job["task"] for job in jobs if job["status"] == "running")
        return (
            status not in UNDER_WAY,
            done,
            len(jobs),
            f"{status} {running}".strip() + f", {done} of {len(jobs)} tasks",
        )

    def wait(self, timeout_s: float | None = None) -> "Run":
        """Waits for the run. Raises RunFailedError unless it completes, or TimeoutError, which leaves it running."""
        progress.follow(self._title, self.url, self._look, timeout_s)
        if self._state["status"] == "completed":
            return self
        failed = [job for job in self._state["jobs"] if "error" in job]
        message = "\n".join(map(_cause, failed)) or f"The run was {self._state['status']}."
        raise RunFailedError(message, failed[0]["error"]["code"] if failed else self._state["status"], failed)

    def cancel(self) -> None:
        self._state = self._api.json("POST /runs/{}/cancel", self.id)

    def log(self, task: str) -> str:
        job = {each["task"]: each["id"] for each in self._state["jobs"]}[task]
        with self._api.open("GET /jobs/{}/log", job) as response:
            return response.read().decode(errors="replace")

    def __repr__(self) -> str:
        return f"<Run {self._state['status']} {self.url}>"

    def _repr_html_(self) -> str:
        return progress.link(self.url, f"Run of {self._title}: {self._state['status']}")
