"""Tries each input at its two ends, with all other inputs at their base values."""

import math
from typing import Any

from rookery_study.factor import Factor
from rookery_study.study import NoResultError, Point, Result, Study


def _has_order(factor: Factor) -> bool:
    return all(type(each) in (int, float) for each in factor.choices or [])


def _values_to_try(factor: Factor, tries_all: bool) -> list[float]:
    """For numbers, the low end comes first and the high end last."""
    if not factor.choices:
        return list(factor.span(tail=0.1))
    places = range(len(factor.choices))
    if not _has_order(factor):
        return list(places)
    in_order = sorted(places, key=factor.choices.__getitem__)
    return list(in_order if tries_all else dict.fromkeys([in_order[0], in_order[-1]]))


def _ends(factor: Factor, own: list[tuple[Any, float]]) -> list[tuple[Any, float]]:
    """`own` pairs each output, or None, with its place. For choices, the lowest and highest outputs are the ends."""
    ended = sorted(each for each in own if each[0] is not None)
    if not _has_order(factor):
        return [ended[0], ended[-1]] if ended else [own[0], own[-1]]
    outer = {own[0][0], own[-1][0]}
    if None in outer or outer == {ended[0][0], ended[-1][0]}:
        return [own[0], own[-1]]
    return sorted([ended[0], ended[-1]], key=own.index)


def run(study: Study) -> Result:
    base: Point = [None] * len(study.factors)
    tries_all = sum(len(_values_to_try(factor, True)) for factor in study.factors) < study.trials_left
    tried = [(n, place) for n, factor in enumerate(study.factors) for place in _values_to_try(factor, tries_all)]
    outputs = study.run([base, *([*base[:n], place, *base[n + 1 :]] for n, place in tried)]).tolist()
    at_base, *others = [None if math.isnan(each) else each for each in outputs]
    if not any(study.outputs):
        raise NoResultError("Every trial failed.")
    bars: list[Result] = []
    for n, factor in enumerate(study.factors):
        own = [(output, place) for (m, place), output in zip(tried, others, strict=True) if m == n]
        (low, low_place), (high, high_place) = _ends(factor, own)
        bars.append({"input": factor.name, "low": low, "high": high, "factor": n, "ends": [low_place, high_place]})
    return {"base": at_base, "bars": bars}
