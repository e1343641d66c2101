"""Each input at its two ends, with all others as the base has them."""

import math

from rookery_study.factor import Factor
from rookery_study.study import NoResultError, Point, Result, Study


def _has_order(factor: Factor) -> bool:
    return all(type(each) in (int, float) for each in factor.choices or [])


def _tried(factor: Factor) -> list[float]:
    if not factor.choices:
        return list(factor.span(tail=0.1))
    places = range(len(factor.choices))
    if not _has_order(factor):
        return list(places)
    return list(dict.fromkeys(end(places, key=factor.choices.__getitem__) for end in (min, max)))


def run(study: Study) -> Result:
    base: Point = [None] * len(study.factors)
    tried = [(n, place) for n, factor in enumerate(study.factors) for place in _tried(factor)]
    outputs = study.run([base, *([*base[:n], place, *base[n + 1 :]] for n, place in tried)]).tolist()
    at_base, *others = [None if math.isnan(each) else each for each in outputs]
    if not any(study.outputs):
        raise NoResultError("Every trial failed.")
    bars: list[Result] = []
    for n, factor in enumerate(study.factors):
        own = [(output, place) for (m, place), output in zip(tried, others, strict=True) if m == n]
        if not _has_order(factor):
            # Such choices have no ends but those that give the least and the most.
            own = sorted(each for each in own if each[0] is not None) or own
        (low, low_place), (high, high_place) = own[0], own[-1]
        bars.append({"input": factor.name, "low": low, "high": high, "factor": n, "ends": [low_place, high_place]})
    return {"base": at_base, "bars": bars}
