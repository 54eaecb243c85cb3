"""Comparison of models by leave-one-out cross-validation, through ArviZ's Pareto smoothing."""

import warnings
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

RELIABLE_PARETO_K = 0.7
_EVEN_WEIGHTS = 1.0
"""Log weights that span less than this have no tail to fear."""


def compare_by_loo(
    log_likelihoods: Mapping[str, np.ndarray],
    repeats: np.ndarray | None = None,
    posteriors: Mapping[str, xr.Dataset] | None = None,
) -> pd.DataFrame:
    """Rank models, best first, from pointwise log likelihoods shaped (chain, draw, observation).

    `repeats` says how many identical observations each entry stands for. `unreliable` counts those whose
    importance weights are too heavy-tailed to trust. If a score is not finite there is no ranking: the
    models stay in their order, and every figure is NaN.
    """
    pointwise, unreliable = {}, {}
    for name, values in log_likelihoods.items():
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # heavy tails are counted instead
            efficiency = _efficiency(posteriors[name]) if posteriors else 1.0
            scores = [_score(column, efficiency) for column in np.moveaxis(values, -1, 0)]
        pointwise[name], unreliable[name] = np.transpose(scores)
    weights = np.ones(len(pointwise[name])) if repeats is None else repeats
    ranked = sorted(pointwise, key=lambda name: -weights @ pointwise[name])
    if not np.isfinite(list(pointwise.values())).all():
        ranked, pointwise = list(pointwise), dict.fromkeys(pointwise, np.nan * weights)
    rows = {}
    for name in ranked:
        gap = pointwise[ranked[0]] - pointwise[name]
        rows[name] = {
            "elpd": weights @ pointwise[name],
            "se": _standard_error(pointwise[name], weights),
            "elpd_behind": weights @ gap,
            "se_behind": _standard_error(gap, weights),
            "unreliable": int(weights @ unreliable[name]),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _standard_error(terms: np.ndarray, repeats: np.ndarray) -> float:
    return float(np.sqrt(repeats @ (terms - np.average(terms, weights=repeats)) ** 2))


def _score(values: np.ndarray, efficiency: float) -> tuple[float, bool]:
    """One observation's score, and whether to distrust it."""
    from arviz_stats.base import array_stats  # a second to import, and most commands never need it

    even = np.ptp(values) < _EVEN_WEIGHTS
    with suppress(ValueError):  # smoothing fails on ties, as when a case is certain in nearly every draw
        score, shape, _ = array_stats.loo(values, chain_axis=0, draw_axis=1, r_eff=efficiency)
        if np.isfinite(score):
            return float(score), bool(shape > RELIABLE_PARETO_K and not even)
    return float(np.log(values.size) - special.logsumexp(-values)), not even


def _efficiency(posterior: xr.Dataset) -> float:
    """Effective draws over draws, which sets the tail that is smoothed. Averaged as `arviz.loo` does."""
    from arviz_stats.base import array_stats

    if posterior.sizes["chain"] == 1:
        return 1.0
    sizes = [
        np.ravel(array_stats.ess(draws.to_numpy(), chain_axis=0, draw_axis=1, method="mean"))
        for draws in posterior.data_vars.values()
    ]
    return float(np.concatenate(sizes).mean() / (posterior.sizes["chain"] * posterior.sizes["draw"]))
