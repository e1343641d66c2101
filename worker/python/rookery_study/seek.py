"""The value at which the output meets a target: by Brent's method for one input, and by a search for several."""

import contextlib
import importlib
import itertools
import math

import numpy as np
from scipy import optimize

from rookery_study.factor import Factor
from rookery_study.study import Result, Study

# The output counts as the target within this share of the target, or of how far the output was seen to range.
_TOLERANCE, _SEARCH_TOLERANCE = 1e-6, 1e-3
_GRID = 17


class _StopError(Exception):
    """The target is met, the trials are used up, or one has failed."""


def _is_met(study: Study, tolerance: float) -> bool:
    target, seen = study.question["target"], [each[0] for each in study.outputs if each]
    scale = abs(target) or (max(seen) - min(seen) if seen else 0)
    return any(abs(each - target) <= tolerance * scale for each in seen)


def _along(study: Study, factor: Factor) -> None:
    gaps: dict[float, float] = {}

    def try_all(values: list[float]) -> None:
        new = [each for each in dict.fromkeys(values) if each not in gaps][: study.trials_left]
        gaps.update(zip(new, study.run([[each] for each in new]) - study.question["target"], strict=True))

    def gap(value: float) -> float:
        value = float(round(value) if factor.is_whole else value)
        try_all([value])
        if math.isnan(gaps.get(value, math.nan)) or _is_met(study, _TOLERANCE / 1000):
            raise _StopError
        return gaps[value]

    def brackets() -> list[tuple[float, float]]:
        known = sorted(value for value, each in gaps.items() if not math.isnan(each))
        return [(a, b) for a, b in itertools.pairwise(known) if (gaps[a] < 0) != (gaps[b] < 0)]

    low, high = factor.span()
    try_all([low, high])
    if not brackets() and not _is_met(study, _TOLERANCE):
        # The output may still cross the target and come back.
        grid = np.linspace(low, high, _GRID)
        try_all((np.rint(grid) if factor.is_whole else grid).tolist())
    precision = 0.25 if factor.is_whole else (high - low) * 1e-13
    known = sorted(value for value, each in gaps.items() if not math.isnan(each))
    if known and not brackets():
        # Or it may do so, or come nearest, between two points of the grid.
        nearest = known.index(min(known, key=lambda value: abs(gaps[value])))
        side, bounds = math.copysign(1, gaps[known[nearest]]), known[max(0, nearest - 1) : nearest + 2]
        with contextlib.suppress(_StopError):
            options = {"xatol": max(precision, (high - low) * 1e-6)}
            optimize.minimize_scalar(lambda x: side * gap(x), bounds=(bounds[0], bounds[-1]), options=options)
    for a, b in brackets():
        with contextlib.suppress(_StopError):
            root = optimize.brentq(gap, a, b, xtol=precision, disp=False)
            for neighbour in (math.floor(root), math.ceil(root)) if factor.is_whole else ():
                gap(min(max(neighbour, low), high))


def run(study: Study) -> Result:
    target, (first, *others) = study.question["target"], study.factors
    if others:
        search = importlib.import_module("rookery_study.optimize").search
        search(study, lambda outputs: abs(outputs[0] - target), lambda _: [], lambda: _is_met(study, _SEARCH_TOLERANCE))
    elif first.choices:
        study.run([[n] for n in range(min(len(first.choices), study.trials_left))])
    else:
        _along(study, first)
    reached = _is_met(study, _SEARCH_TOLERANCE if others else _TOLERANCE)
    return {**study.best(lambda outputs: abs(outputs[0] - target)), "reached": reached}
