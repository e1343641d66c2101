"""A study as its method sees it: the factors, and a way to run trials."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rookery_study.factor import Factor

Point = list[float | None]
"""For each factor a number, or the index of a choice. None is the base's own value."""
Outputs = list[float] | None
"""The main output, then the constrained outputs. None for a trial that failed."""
Result = dict[str, Any]


class NoResultError(Exception):
    """Too many trials failed. The most common cause is appended to the message."""


class Study:
    def __init__(self, question: dict[str, Any], ask: Callable[[list[Point]], list[Outputs]]) -> None:
        self.question, self._ask = question, ask
        self.factors = [Factor(each) for each in question["factors"]]
        self.rng = np.random.default_rng(question["seed"])
        self.points: list[Point] = []
        self.outputs: list[Outputs] = []

    @property
    def trials_left(self) -> int:
        return int(self.question["trials"]) - len(self.points)

    def run(self, points: Sequence[Point]) -> Any:
        """Runs these points as the next trials. Returns their outputs as an array, with NaN for each failed trial."""
        outputs = self._ask(list(points)) if points else []
        self.points += points
        self.outputs += outputs
        return np.array([each[0] if each else np.nan for each in outputs], dtype=float)

    def at(self, shares: Any) -> list[Point]:
        """Converts rows of quantiles between 0 and 1, one for each factor's distribution, to points."""
        columns = [factor.at(shares[:, n]).tolist() for n, factor in enumerate(self.factors)]
        return [list(row) for row in zip(*columns, strict=True)]

    def best(self, badness: Callable[[list[float]], Any]) -> Result:
        """The earliest trial with the lowest `badness`."""
        ended = [(badness(outputs), number) for number, outputs in enumerate(self.outputs) if outputs]
        if not ended:
            raise NoResultError("Every trial failed.")
        return self.described(min(ended)[1])

    def described(self, number: int) -> Result:
        return {"trial": number, "point": self.points[number], "output": (self.outputs[number] or [0])[0]}
