"""Monte Carlo, with a scrambled Sobol sequence in place of random numbers, which covers the inputs more evenly."""

import numpy as np
from scipy.stats import qmc

from rookery_study.study import NoResultError, Result, Study


def run(study: Study) -> Result:
    outputs = study.run(study.at(qmc.Sobol(len(study.factors), rng=study.rng).random(study.trials_left)))
    outputs = outputs[~np.isnan(outputs)]
    if len(outputs) == 0:
        raise NoResultError("Every trial failed.")
    p10, p50, p90 = np.percentile(outputs, [10, 50, 90]).tolist()
    sd = float(outputs.std(ddof=1)) if len(outputs) > 1 else 0.0
    return {"mean": float(outputs.mean()), "sd": sd, "p10": p10, "p50": p50, "p90": p90}
