"""A study as its method sees it: factors, and a way to have trials run."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rookery_study.factor import Factor

Point = list[float | None]
"""For each factor a number, or the index of a choice. None is the base's own value."""
Outputs = list[float] | None
"""The output, then those with constraints. None for a trial that failed."""
Result = dict[str, Any]


class NoResultError(Exception):
    """Too many trials failed. The commonest cause follows its message."""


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
        """Runs these as the next trials. Returns their outputs as an array, with NaN for each that failed."""
        outputs = self._ask(list(points)) if points else []
        self.points += points
        self.outputs += outputs
        return np.array([each[0] if each else np.nan for each in outputs], dtype=float)

    def at(self, shares: Any) -> list[Point]:
        """The points for rows of numbers between 0 and 1, each of which is a share of its factor's distribution."""
        columns = [factor.at(shares[:, n]).tolist() for n, factor in enumerate(self.factors)]
        return [list(row) for row in zip(*columns, strict=True)]

    def best(self, badness: Callable[[list[float]], Any]) -> Result:
        """The earliest trial that is least bad."""
        ended = [(badness(outputs), number) for number, outputs in enumerate(self.outputs) if outputs]
        if not ended:
            raise NoResultError("Every trial failed.")
        return self.described(min(ended)[1])

    def described(self, number: int) -> Result:
        return {"trial": number, "point": self.points[number], "output": (self.outputs[number] or [0])[0]}
