"""Optimizes with Optuna's TPE sampler."""

from collections.abc import Callable, Iterator
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from rookery_study.factor import Factor
from rookery_study.study import Point, Result, Study

# The round size does not depend on the number of workers, so that a seed always gives the same search.
_FIRST_ROUND, _ROUND = 10, 2
# TPE slows down with every trial that it knows, so after this many it restarts from the best and latest trials.
_MOST_KNOWN, _KEPT = 300, 50


def _space(factor: Factor) -> BaseDistribution:
    if factor.choices:
        return CategoricalDistribution(range(len(factor.choices)))
    low, high = factor.span()
    return IntDistribution(int(low), int(high)) if factor.is_whole else FloatDistribution(low, high)


def search_in_rounds(
    study: Study, loss: Callable[[list[float]], float], excesses: Callable[[list[float]], list[float]]
) -> Iterator[None]:
    """Minimizes the loss, subject to no excess being above 0. Yields after each round of trials."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {str(n): _space(factor) for n, factor in enumerate(study.factors)}
    known: list[Any] = []
    while study.trials_left > 0:
        sampler = optuna.samplers.TPESampler(seed=int(study.rng.integers(2**32)), multivariate=True, constant_liar=True)
        searched = optuna.create_study(sampler=sampler)
        searched.add_trials(known)
        for _ in range(len(known), _MOST_KNOWN, _ROUND):
            size = min(_ROUND if study.points else _FIRST_ROUND, study.trials_left)
            if size == 0:
                break
            trials = [searched.ask(space) for _ in range(size)]
            points: list[Point] = [[trial.params[name] for name in space] for trial in trials]
            study.run(points)
            for trial, outputs in zip(trials, study.outputs[-size:], strict=True):
                # A failed trial counts as violating a constraint, so that the search learns to avoid that region.
                trial.set_constraint("fails", 0 if outputs else 1e300)
                for n, excess in enumerate(excesses(outputs) if outputs else []):
                    trial.set_constraint(str(n), excess)
                searched.tell(trial, loss(outputs) if outputs else float("inf"))
            yield
        ranked = sorted(
            searched.trials, key=lambda each: (sum(max(0, c) for c in each.constraints.values()), each.value)
        )
        known = ranked[:_KEPT] + [each for each in searched.trials[-_KEPT:] if each not in ranked[:_KEPT]]


def run(study: Study) -> Result:
    sign = 1 if study.question["goal"] == "min" else -1

    def excesses(outputs: list[float]) -> list[float]:
        """How far each limit is exceeded, relative to its size, so that different units have equal weight."""
        return [
            side * (value - limits[key]) / (abs(limits[key]) or 1)
            for limits, value in zip(study.question["constraints"], outputs[1:], strict=True)
            for key, side in (("min", -1), ("max", 1))
            if key in limits
        ]

    def breach(outputs: list[float]) -> float:
        return sum(max(0, each) for each in excesses(outputs))

    for _ in search_in_rounds(study, lambda outputs: sign * outputs[0], excesses):
        pass
    best = study.best(lambda outputs: (breach(outputs), sign * outputs[0]))
    return {**best, "feasible": breach(study.outputs[best["trial"]] or []) == 0}
