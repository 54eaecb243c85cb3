"""How much each estimate owes to the prior."""

import numpy as np
import pandas as pd
from scipy import special

from epiberg.inference.target import Draws

MIN_CONTRACTION = 0.5
MAX_POWER_SHIFT = 0.25


def prior_sensitivity(posterior: Draws, prior: Draws, log_prior: np.ndarray) -> pd.DataFrame:
    """Two measures for each scalar quantity, and whether it `follows_prior`.

    `contraction` is 1 − posterior variance / prior variance, with the central 80 % range standing in for the
    standard deviation, and on the log scale for a positive quantity. It is NaN without prior draws.

    `power_shift` is the larger of the move in the mean, in posterior standard deviations, and the relative
    change in that deviation, when the prior is raised to the power 2 (Kallioinen et al. 2024, Statistics and
    Computing 34:57). To first order, d E[f] / d log power = Cov(f, log prior). Normal scores keep heavy
    tails from ruling it.
    """
    centred_prior = log_prior.ravel() - log_prior.mean()
    rows = {}
    for name, values in posterior.items():
        if values.ndim != 2 or not np.ptp(values) > 0:
            continue
        ranks = pd.Series(values.ravel()).rank().to_numpy()
        scores = special.ndtri((ranks - 0.5) / len(ranks))
        scores = (scores - scores.mean()) / scores.std()
        shift = np.log(2) * max(abs(scores @ centred_prior), abs(scores**2 @ centred_prior) / 2) / len(scores)
        contraction = _contraction(values, prior[name]) if name in prior else np.nan
        rows[name] = (contraction, shift, contraction < MIN_CONTRACTION or shift > MAX_POWER_SHIFT)
    columns = ["contraction", "power_shift", "follows_prior"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _contraction(posterior: np.ndarray, prior: np.ndarray) -> float:
    ends = np.array([np.nanquantile(values, [0.1, 0.9]) for values in (posterior, prior)])
    after, before = np.diff(np.log(ends) if (ends > 0).all() else ends)[:, 0]
    return max(0.0, float(1 - (after / before) ** 2)) if before > 0 else np.nan
