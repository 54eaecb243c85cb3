"""Chooses the noise and the weekday effects, where the user has not."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from epiberg.inference.laplace import Approximation, LatentGaussian
from epiberg.models.backprojection.grid import Grid

WEEKDAY_LEVEL = 0.01
MIN_WEEKS = 3
POISSON_SCATTER = 1.2
LOG_BAYES_FACTOR = 2.0
_SHARP_LOG_SD = 0.2
_MIN_IN_A_WEEK = 20

Laplace = tuple[LatentGaussian, Approximation]


class Chosen(NamedTuple):
    """The model with nothing left to choose, the reasons, and its Laplace approximation if one was made."""

    model: Any
    reasons: list[str]
    laplace: Laplace | None


def choose(model: Any, grid: Grid, approximate: Callable[[Any], Laplace]) -> Chosen:
    weekday, reasons = _weekday(model, grid)
    model = replace(model, weekday=weekday)
    if model.noise != "auto" or model._negbin:
        noise = "negbin" if model._negbin else "poisson"
        asked = f"The noise is {'negative binomial' if model._negbin else 'Poisson'}, as was asked for."
        return Chosen(replace(model, noise=noise), [asked, *reasons], None)

    poisson, negbin = replace(model, noise="poisson"), replace(model, noise="negbin")
    if scatter_between_neighbours(grid) <= POISSON_SCATTER:
        why = "Poisson noise was chosen, because neighbouring counts differ no more than it allows."
        return Chosen(poisson, [why, *reasons], None)
    noisy = approximate(negbin)
    # A sharp estimate of the extra noise settles it, and saves a slow fit of a model that cannot follow.
    if _log_overdispersion_sd(noisy) > _SHARP_LOG_SD:
        plain = approximate(poisson)
        if plain[1].converged and noisy[1].log_evidence - plain[1].log_evidence <= LOG_BAYES_FACTOR:
            why = (
                "Poisson noise was chosen, because extra noise explains the counts little better, if at all."
            )
            return Chosen(poisson, [why, *reasons], plain)
    why = "Negative-binomial noise was chosen, because the counts are noisier than Poisson."
    return Chosen(negbin, [why, *reasons], noisy)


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
    return float(stats.f.sf(between / (within * 7 / 6 + 1e-12), groups - 1, len(weekday) - groups))


def _weekday(model: Any, grid: Grid) -> tuple[bool, list[str]]:
    if grid.counts.calendar.unit != "day":
        return False, []
    if model.weekday is not None:
        return model.weekday, [
            f"Weekday effects are {'in' if model.weekday else 'left out'}, as was asked for."
        ]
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


def _log_overdispersion_sd(laplace: Laplace) -> float:
    latent, approximation = laplace
    place = latent.target.slices["overdispersion"].start
    place -= (latent.span.stop - latent.span.start) * (place > latent.span.start)
    return float(np.linalg.norm(approximation.theta_scale[place]))
