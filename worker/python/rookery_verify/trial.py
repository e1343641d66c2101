"""State for a run in either framework: the location of the project's copy, and a record of the outputs."""

import os
from typing import Any

from rookery_runner.task import failures
from rookery_runner.task.channel import Message
from rookery_verify import snapshots


class Trial:
    def __init__(self, request: Message) -> None:
        self._request = request
        self.answer: Message = {each["pipeline"]: {"outputs": {}} for each in request["pipelines"]}

    def mirrored(self, path: object) -> object:
        """Maps an absolute path in the real project to its place in the copy. Anything else is returned unchanged."""
        local = path.removeprefix("file://") if isinstance(path, str) else ""
        is_real = os.path.isabs(local) and not local.startswith(self._request["mirror"])
        is_copied = any(f"{os.path.normpath(local)}/".startswith(f"{each}/") for each in self._request["paths"])
        return self._request["mirror"] + local if is_real and is_copied else path

    def _path(self, pipeline: str, node: str) -> str:
        return os.path.join(self._request["results"], pipeline, node)

    def keep(self, pipeline: str, node: str, value: Any) -> None:
        snapshots.keep(value, self._path(pipeline, node))
        self.answer[pipeline]["outputs"][node] = {"isSpark": snapshots.is_spark_frame(value)}

    def keep_file(self, pipeline: str, node: str, path: str) -> None:
        snapshots.keep_file(path, self._path(pipeline, node))
        self.answer[pipeline]["outputs"][node] = {"file": path}

    def skip_output(self, pipeline: str, node: str, why: str) -> None:
        self.answer[pipeline]["outputs"][node] = {"unfit": why}

    def fail(self, pipeline: str, error: BaseException | str) -> None:
        message = error if isinstance(error, str) else str(failures.describe(error)["message"])
        self.answer[pipeline]["failure"] = message.replace(self._request["mirror"], "")
