"""Sobol indices: the share of the variance that each input causes alone (first) or contributes to (total)."""

from typing import Any

import numpy as np
from scipy import stats

from rookery_study.study import NoResultError, Result, Study

_RESAMPLES = 300
# If an interval extends further than this to either side, or there are fewer samples, the ranking is uncertain.
_WIDEST_REACH, _FEWEST_SAMPLES = 0.15, 64


def _indices(samples: Any) -> Any:
    """Each row of `samples` has the outputs at A, at B, and at A with each input in turn taken from B."""
    given = {"f_A": samples[:, 0][None], "f_B": samples[:, 1][None], "f_AB": samples[:, 2:].T[:, None]}
    # SciPy modifies the arrays that it is given.
    found = stats.sobol_indices(func={key: each.copy() for key, each in given.items()}, n=len(samples))
    return np.nan_to_num([np.ravel(found.first_order), np.ravel(found.total_order)])


def run(study: Study) -> Result:
    count = len(study.factors)
    shares = stats.qmc.Sobol(2 * count, rng=study.rng).random(study.trials_left // (count + 2))
    a, b = shares[:, :count], shares[:, count:]
    mixed = [np.where(np.arange(count) == n, b, a) for n in range(count)]
    samples = study.run(study.at(np.stack([a, b, *mixed], axis=1).reshape(-1, count))).reshape(-1, count + 2)
    whole = samples[~np.isnan(samples).any(axis=1)]
    if len(whole) < 2:
        raise NoResultError("Too many trials failed to give a result.")
    # SciPy requires the number of samples to be a power of two.
    whole = whole[: 2 ** int(np.log2(len(whole)))]
    if count == 1:
        # SciPy needs two inputs, so add a dummy that has no effect.
        whole = np.column_stack([whole, whole[:, 0]])
    interval = stats.bootstrap(
        (np.arange(len(whole)),),
        lambda rows: _indices(whole[rows]),
        n_resamples=_RESAMPLES,
        vectorized=False,
        batch=1,
        method="percentile",
        rng=study.rng,
    ).confidence_interval
    # Estimates scatter around the true value, which is always between 0 and 1.
    found, low, high = (np.clip(each, 0, 1).tolist() for each in (_indices(whole), interval.low, interval.high))
    indices = {
        factor.name: {
            "first": found[0][n],
            "total": found[1][n],
            "firstInterval": [low[0][n], high[0][n]],
            "totalInterval": [low[1][n], high[1][n]],
        }
        for n, factor in enumerate(study.factors)
    }
    is_wide = bool(np.max(np.subtract(high, low)) > 2 * _WIDEST_REACH)
    return {"indices": indices, "tooFewTrials": is_wide or len(whole) < _FEWEST_SAMPLES}
