"""Posterior predictive checks that serve any model with observations."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import special

from epiberg.inference.quantiles import quantiles
from epiberg.models.components.noise import Ranges
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import BOUNDS, is_time
from epiberg.models.result import Result

MIN_SHARE_HELD = 0.8
BY_CHANCE = 0.001
"""A check fails only on what a sound model would show less often than this."""
MIN_GAP = 0.1
_MIN_RUN_CORRELATION = 0.5
_DRAWS = 2000
MISFIT = "The model misfits the data, and its intervals are not to be trusted"
_MORE_NOISE = "Allow more noise, or change the model or its priors."


def warn_of_misfit(result: Result, evidence: str, remedy: str = _MORE_NOISE) -> None:
    """It goes into the headline too."""
    result.details["misfit"] = True
    result.warnings.append(f"{MISFIT}: {evidence}. {remedy}")


def is_wide_gap(gap: float, cases: float) -> bool:
    """Between a fitted distribution function and that of so many cases, by Massart's bound on chance.

    A large table can show a smaller gap than MIN_GAP, which does little harm.
    """
    return bool(gap > MIN_GAP and 2 * np.exp(-2 * cases * gap**2) < BY_CHANCE)


def check_band(result: Result, dataset: Dataset) -> None:
    """The 95 % predictive band must hold most of each series of observations, and of them all."""
    held = {}
    for name, observed, predicted in _observations(result, dataset):
        lower, upper = quantiles(predicted.T, BOUNDS)
        slack = 0.5 * (predicted % 1 == 0).all()  # for a fraction, set against whole counts
        held[f" of '{name}'"] = (lower - slack <= observed) & (observed <= upper + slack)
    if len(held) > 1:
        held[""] = np.concatenate(list(held.values()))
    for which, inside in held.items():
        chance = special.bdtr(inside.sum(), len(inside), BOUNDS[1] - BOUNDS[0])
        if inside.mean() < MIN_SHARE_HELD and chance < BY_CHANCE:
            counted = f"{inside.sum():,} of the {len(inside):,} observations{which}"
            return warn_of_misfit(result, f"its 95 % predictive band holds only {counted}")
    return None


def check_runs(result: Result, dataset: Dataset) -> None:
    """Fitted noise can widen the band until it holds a series of quite another shape."""
    if result.details.get("misfit"):
        return None
    for name, observed, predicted in _observations(result, dataset):
        array = result.groups["observed_data"][name]
        in_time = array.ndim == 1 and is_time(dim := array.dims[0]) and array[dim].to_index().is_unique
        if not in_time or len(observed) < 3:
            continue
        ours, simulated = (_run_correlation(each, predicted) for each in (observed, predicted[:_DRAWS]))
        if ours > _MIN_RUN_CORRELATION and (simulated >= ours).mean() < BY_CHANCE:
            evidence = f"'{name}' stays above it or below it for long runs (correlation {ours:.2f})"
            return warn_of_misfit(result, evidence, "The model's curve has the wrong shape.")
    return None


def _run_correlation(series: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Of neighbouring errors, each taken as the normal score of its rank among the predictions."""
    ranks = [
        np.searchsorted(column, values, "left") + np.searchsorted(column, values, "right") + 1
        for column, values in zip(np.sort(predicted.T), series.T, strict=True)
    ]
    errors = special.ndtri(np.transpose(ranks) / (2 * len(predicted) + 2))
    return (errors[..., 1:] * errors[..., :-1]).sum(-1) / ((errors**2).sum(-1) + 1e-12)


def _observations(result: Result, dataset: Dataset) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each site's exact observations, and its predictions of them shaped (draw, observation)."""
    observed, predicted = (
        result.groups.get(name, xr.Dataset()) for name in ("observed_data", "posterior_predictive")
    )
    ranges = [each for each in dataset.arrays.values() if isinstance(each, Ranges)]
    for name in (name for name in observed if name in predicted):
        values, draws = observed[name].to_numpy().astype(float), predicted[name].to_numpy()
        if values.shape != draws.shape[2:]:
            continue
        values, draws = values.ravel(), draws.reshape(-1, values.size).astype(float, copy=False)
        for suppressed in ranges:
            values[suppressed.places] = np.nan
        draws = draws[:, seen := ~np.isnan(values)]
        if seen.any() and (sound := np.isfinite(draws).all(axis=1)).any():
            yield str(name), values[seen], draws[sound]
