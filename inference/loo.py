"""Comparison of models by leave-one-out cross-validation, through ArviZ's Pareto smoothing."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

RELIABLE_PARETO_K = 0.7


def compare_by_loo(
    log_likelihoods: Mapping[str, np.ndarray], repeats: np.ndarray | None = None
) -> pd.DataFrame:
    """Rank models, best first, from pointwise log likelihoods shaped (chain, draw, observation).

    `repeats` says how many identical observations each entry stands for. `unreliable` counts those whose
    importance weights are too heavy-tailed to trust.
    """
    from arviz_stats.base import array_stats  # a second to import, and most commands never need it

    pointwise, shapes = {}, {}
    for name, values in log_likelihoods.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # heavy tails are counted below instead
            pointwise[name], shapes[name], _ = array_stats.loo(values, chain_axis=0, draw_axis=1)
    weights = np.ones(len(pointwise[name])) if repeats is None else repeats
    ranked = sorted(pointwise, key=lambda name: -weights @ pointwise[name])
    rows = {}
    for name in ranked:
        gap = pointwise[ranked[0]] - pointwise[name]
        rows[name] = {
            "elpd": weights @ pointwise[name],
            "elpd_behind": weights @ gap,
            "se_behind": np.sqrt(weights @ (gap - np.average(gap, weights=weights)) ** 2),
            "unreliable": int(weights @ (shapes[name] > RELIABLE_PARETO_K)),
        }
    return pd.DataFrame.from_dict(rows, orient="index")
