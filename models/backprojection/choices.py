"""Chooses the noise and the weekday effects, where the user has not."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from epiberg.models.backprojection.grid import Grid
from epiberg.models.backprojection.late_reports import settled_counts
from epiberg.models.dataset import Dataset
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.backprojection.model import BackProjection


WEEKDAY_LEVEL = 0.01
MIN_WEEKS = 3
POISSON_SCATTER = 1.2
LOG_BAYES_FACTOR = 2.0
_SHARP_LOG_SD = 0.2
_MIN_IN_A_WEEK = 20


def with_choices_made(
    model: "BackProjection", dataset: Dataset, sample: Sampler
) -> tuple["BackProjection", list[str]]:
    """The model with nothing left to choose, and the reasons."""
    weekday, reasons = _weekday(model, _settled(dataset.source))
    model = replace(model, weekday=weekday)
    noise, why = _noise(model, dataset, sample)
    return replace(model, noise=noise), [why, *reasons]


def _settled(grid: Grid) -> Grid:
    return (
        replace(grid, counts=settled_counts(grid.counts, grid.nowcast), late=None) if grid.nowcast else grid
    )


def _noise(model: "BackProjection", dataset: Dataset, sample: Sampler) -> tuple[str, str]:
    if model._noise == "negbin":
        return "negbin", "The noise is negative binomial, as was asked for."
    if model.noise == "poisson":
        return "poisson", "The noise is Poisson, as was asked for."
    if scatter_between_neighbours(_settled(dataset.source)) <= POISSON_SCATTER:
        why = "Poisson noise was chosen, because neighbouring counts differ no more than it allows."
        return "poisson", why
    noisy = sample.approximation(replace(model, noise="negbin"), dataset)
    # A sharp estimate of the extra noise settles it, and saves a slow fit of a model that cannot follow.
    if noisy.sd("overdispersion") > _SHARP_LOG_SD:
        plain = sample.approximation(*model._as_poisson(dataset))
        if plain.converged and noisy.log_evidence - plain.log_evidence <= LOG_BAYES_FACTOR:
            why = (
                "Poisson noise was chosen, because extra noise explains the counts little better, if at all."
            )
            return "poisson", why
    return "negbin", "Negative-binomial noise was chosen, because the counts are noisier than Poisson."


def scatter_between_neighbours(grid: Grid) -> float:
    """The variance of each count's departure from its two neighbours, over what Poisson noise gives.

    A bend in the curve adds to it, so a low value shows Poisson noise and a high one shows nothing.
    """
    _, spans, totals = _reports(grid)
    if len(totals) < 3:
        return 0.0
    roots = 2 * np.sqrt((totals + 3 / 8) / spans)
    variances = np.convolve(1 / spans, [1, 4, 1], "valid")
    telling = np.convolve(totals, np.ones(3), "valid") >= 5
    return float((np.diff(roots, 2) ** 2 / variances)[telling].mean()) if telling.any() else 0.0


def weekday_p_value(grid: Grid) -> float:
    """An F test of whether each log count's departure from the mean of its week depends on the weekday."""
    periods, spans, totals = _reports(grid)
    logs = np.full(len(grid.ends) + 1, np.nan)
    logs[periods] = np.log((totals + 0.5) / spans)
    daily = np.where(grid.in_a_total, logs[grid.ends], np.nan)
    weeks = np.lib.stride_tricks.sliding_window_view(np.pad(daily, 3, constant_values=np.nan), 7)[periods]
    # Weeks with hardly a case have hardly any departures, and would make the others look too large.
    whole = (np.isfinite(weeks).sum(axis=1) >= 5) & (np.nansum(np.exp(weeks), axis=1) >= _MIN_IN_A_WEEK)
    level = np.nanmean(weeks[whole], axis=1)
    departure, weekday = logs[periods[whole]] - level, periods[whole] % 7
    # Poisson noise, and a fifth of the count besides.
    weights = 1 / (1 / (spans[whole] * np.exp(level)) + 0.2**2)
    groups = len(np.unique(weekday))
    if groups < 2 or len(weekday) < (MIN_WEEKS - 1) * groups:
        return 1.0
    means = np.bincount(weekday, weights * departure) / np.maximum(np.bincount(weekday, weights), 1e-300)
    between = weights @ (means[weekday] - np.average(departure, weights=weights)) ** 2 / (groups - 1)
    within = weights @ (departure - means[weekday]) ** 2 / (len(weekday) - groups)
    # Taking off a moving mean leaves the weekly pattern whole, and only six sevenths of the noise.
    return float(special.fdtrc(groups - 1, len(weekday) - groups, between / (within * 7 / 6 + 1e-12)))


def _weekday(model: "BackProjection", grid: Grid) -> tuple[bool, list[str]]:
    if grid.counts.calendar.unit != "day":
        return False, []
    if model.weekday is not None:
        chosen = "in" if model.weekday else "left out"
        return model.weekday, [f"Weekday effects are {chosen}, as was asked for."]
    if len(grid.counts.values) < 7 * MIN_WEEKS:
        return False, [f"There are no weekday effects, because it takes {MIN_WEEKS} weeks to see them."]
    if (p := weekday_p_value(grid)) < WEEKDAY_LEVEL:
        shown = f"p = {p:.3f}" if p >= 0.001 else "p < 0.001"
        return True, [f"Weekday effects were added, because the counts follow the day of the week ({shown})."]
    return False, ["There are no weekday effects, because the counts do not clearly show any."]


def _reports(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The period of each count in the file, how many periods it covers, and the count."""
    periods = np.flatnonzero(np.isfinite(grid.totals) & (np.arange(len(grid.ends)) >= grid.lead))
    return periods, np.bincount(grid.ends)[periods], grid.totals[periods]
