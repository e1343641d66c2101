"""Monte Carlo with a scrambled Sobol sequence, which covers the inputs more evenly than random numbers."""

from typing import Any

import numpy as np
from scipy import linalg, stats

from rookery_study.study import NoResultError, Result, Study


def _correlated(shares: Any, ranks: list[list[float]]) -> Any:
    """A Gaussian copula: each column stays uniform, and the columns get these rank correlations."""
    # Two normal variables have Spearman's correlation r if their Pearson's correlation is 2 sin(πr / 6).
    scales, axes = linalg.eigh(2 * np.sin(np.pi * np.array(ranks) / 6))
    # For barely feasible correlations, that conversion leaves an eigenvalue just below 0.
    root = axes * np.sqrt(np.clip(scales, 0, None)) @ axes.T
    normal = stats.norm.ppf(np.clip(shares, 1e-12, 1 - 1e-12)) @ root
    return stats.norm.cdf(normal / np.linalg.norm(root, axis=0))


def _measured(study: Study, correlation: Result, succeeded: Any) -> Result:
    """The achieved correlation.

    Ties among whole numbers or choices, and failed trials, can shift it from the request.
    """
    names = [factor.name for factor in study.factors]
    points = np.array(study.points)[succeeded]
    found = stats.spearmanr(*(points[:, names.index(name)] for name in correlation["inputs"])).statistic
    return {**correlation, "measured": None if np.isnan(found) else float(found)}


def run(study: Study) -> Result:
    shares = stats.qmc.Sobol(len(study.factors), rng=study.rng).random(study.trials_left)
    correlations = study.question.get("correlations")
    outputs = study.run(study.at(_correlated(shares, study.question["ranks"]) if correlations else shares))
    succeeded = ~np.isnan(outputs)
    outputs = outputs[succeeded]
    if len(outputs) == 0:
        raise NoResultError("Every trial failed.")
    p10, p50, p90 = np.percentile(outputs, [10, 50, 90]).tolist()
    sd = float(outputs.std(ddof=1)) if len(outputs) > 1 else 0.0
    result: Result = {"mean": float(outputs.mean()), "sd": sd, "p10": p10, "p50": p50, "p90": p90}
    if correlations:
        result["correlations"] = [_measured(study, each, succeeded) for each in correlations]
    return result
