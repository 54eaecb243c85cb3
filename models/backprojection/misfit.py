"""Warnings that the model does not describe the counts."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from epiberg.data.errors import counted
from epiberg.data.option_names import option
from epiberg.models.backprojection.grid import Grid
from epiberg.models.dataset import Dataset
from epiberg.models.result import Result

PLAIN_FAILURE = 0.005
_SPIKE = 5


def predictive_failures(result: Result, dataset: Dataset) -> list[str]:
    """Posterior predictive tests of the scatter, of single counts, and of a weekly pattern left over."""
    grid: Grid = dataset.source
    seen = dataset.arrays["seen"] & (grid.margins == 0)
    if not seen.any():
        return []
    posterior = result.groups["posterior"]
    extra = posterior["overdispersion"].to_numpy().reshape(-1, 1) if "overdispersion" in posterior else 1e-6

    def steadied(counts: np.ndarray) -> np.ndarray:
        """On a scale where the noise has a variance of 1, whatever the mean."""
        return 2 * np.arcsinh(extra * np.sqrt(counts.reshape(-1, len(seen)) + 3 / 8)) / extra

    expected = steadied(posterior["expected_counts"].to_numpy())
    replicated = result.groups["posterior_predictive"]["counts"].to_numpy()
    actual, simulated = (
        (steadied(counts) - expected) * seen for counts in (dataset.arrays["counts"], replicated)
    )

    def fails(statistic: Callable[[np.ndarray], np.ndarray]) -> bool:
        return bool((statistic(simulated) >= statistic(actual)).mean() < PLAIN_FAILURE)

    failures = []
    if fails(lambda residuals: (residuals**2).sum(axis=1)):
        ratio = (actual**2).mean() / (simulated**2).mean()
        failures.append(_too_scattered(result.details["noise"] == "poisson", ratio))
    elif fails(lambda residuals: np.abs(residuals).max(axis=1)):
        chances = (np.abs(simulated).max(axis=1, keepdims=True) >= np.abs(actual)).mean(axis=0)
        failures.append(_outliers(grid, chances, np.abs(actual.mean(axis=0))))
    daily = grid.counts.calendar.unit == "day"
    if daily and fails(lambda residuals: (residuals[:, 7:] * residuals[:, :-7]).sum(axis=1)):
        failures.append(_weekly_pattern(result.details["weekday"]))
    return failures


def _too_scattered(poisson: bool, ratio: float) -> str:
    rerun = f": rerun with {option('noise', 'negbin')}."
    return (
        f"The counts are noisier than {'Poisson' if poisson else 'the model allows'} ({ratio:.1f} times the "
        "scatter, even after bending the curve to follow them). The bands are too narrow and spikes may be "
        f"noise{rerun if poisson else '. Look for backlogs and changes in reporting.'}"
    )


def _outliers(grid: Grid, chances: np.ndarray, sizes: np.ndarray) -> str:
    periods = np.argsort(-sizes)[: max(1, (chances < 10 * PLAIN_FAILURE).sum())]
    return (
        f"The model cannot explain {counted(len(periods), 'count')}: {_named(grid, periods)}. "
        "A backlog, a revision or a holiday does this, and the curve is less sure around those times than it "
        "looks. If such a count is not of its own period's cases, leave its cell empty."
    )


def _weekly_pattern(allowed_for: bool) -> str:
    if allowed_for:
        return (
            "The weekly pattern of the counts changes over time, and the model has one pattern for them all. "
            "So the fitted and forecast counts of single days are off. To fit the latest pattern alone, pass "
            f"{option('from_', 'DATE')}."
        )
    return (
        "The counts repeat from week to week, which the model does not allow for: rerun with "
        f"{option('weekday', True)}."
    )


def lone_spikes(grid: Grid) -> np.ndarray:
    """The curve can bend to meet a lone spike, above all near its end, and then no residual shows it."""
    if grid.counts.calendar.unit != "day":
        return np.zeros(0, int)
    usual = pd.Series(grid.spread).rolling(15, min_periods=5, center=True).median()
    reported = np.flatnonzero(np.isfinite(grid.totals))
    daily = pd.Series(grid.spread[reported], reported)
    alone = daily > 3 * np.fmax(daily.shift(1), daily.shift(-1))
    return reported[alone & (usual[reported] >= 20) & (daily > _SPIKE * usual[reported])]


def backlog_warnings(grid: Grid) -> list[str]:
    spikes = lone_spikes(grid)
    return [
        f"These single counts are over {_SPIKE} times the usual level: {_named(grid, spikes)}. If they are "
        "backlogs of older cases, the rise in infections before them is false, and so is any forecast that "
        "follows it. Leave such a cell empty."
    ] * bool(len(spikes))


def _named(grid: Grid, periods: np.ndarray) -> str:
    label = grid.counts.calendar.label
    named = [f"{grid.totals[period]:,.0f} on {label(period - grid.lead)}" for period in sorted(periods[:4])]
    return ", ".join(named) + ", and more" * (len(periods) > 4)
