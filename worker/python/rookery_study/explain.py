"""Shapley values for the difference between two scenarios. In a point, 1 selects the other scenario's input."""

import math

import numpy as np

from rookery_study.study import NoResultError, Result, Study


def _outputs(study: Study, subsets: list[int]) -> dict[int, float]:
    """A subset of the inputs is a bit mask."""
    outputs = study.run([[subset >> n & 1 for n in range(len(study.factors))] for subset in subsets])
    if np.isnan(outputs).any():
        raise NoResultError("The difference cannot be split, since some mixes of the two scenarios' inputs fail.")
    return dict(zip(subsets, outputs.tolist(), strict=True))


def run(study: Study) -> Result:
    count = len(study.factors)
    everything, is_exact = 2**count - 1, 2**count <= study.trials_left
    if is_exact:
        outputs = _outputs(study, list(range(everything + 1)))
        weights = [1 / (count * math.comb(count - 1, size)) for size in range(count)]
        steps = [(n, s, weights[s.bit_count()]) for s in range(everything) for n in range(count) if not s >> n & 1]
    else:
        orders: list[list[int]] = []
        for turn in range((study.trials_left - 2) // (count - 1)):
            # Each order is followed by its reverse, which exactly cancels pairwise interactions.
            orders.append(orders[-1][::-1] if turn % 2 else study.rng.permutation(count).tolist())
        # In any order the steps add up to the whole difference, so their means do too.
        steps = [(n, sum(1 << m for m in order[:k]), 1 / len(orders)) for order in orders for k, n in enumerate(order)]
        outputs = _outputs(study, sorted({everything, *(before for _, before, _ in steps)}))
    terms: list[list[float]] = [[] for _ in range(count)]
    for n, before, weight in steps:
        terms[n].append(weight * (outputs[before | 1 << n] - outputs[before]))
    parts = {factor.name: math.fsum(each) for factor, each in zip(study.factors, terms, strict=True)}
    return {"base": outputs[0], "other": outputs[everything], "parts": parts, "isExact": is_exact}
