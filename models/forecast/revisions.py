"""How much the latest weeks will be revised, going by earlier issues."""

from typing import NamedTuple

import numpy as np

from epiberg.models.forecast.panel import Panel

_POOLED_SD = np.array([0.2, 0.2, 0.2])
_LOCAL_SD = np.array([0.03, 0.1, 0.1])
"""Of the priors on a constant, on the newest growth, and on its departure from that of the others."""
_HALF_LIFE = 26
"""In issues."""
_BORROWED = 3
"""The other locations' errors count as so many of a location's own."""
_LEAST_SD = 0.003


class Past(NamedTuple):
    """A row for each issue and location: the `changes` since to the logs of its newest weeks."""

    changes: np.ndarray
    terms: np.ndarray
    places: np.ndarray
    weights: np.ndarray


def past_revisions(panel: Panel) -> Past | None:
    """From the first issue that was revised, since older weeks may have been filled in with final figures."""
    if (issues := panel.series.issues) is None:
        return None
    weeks = issues.newest[..., None] - np.arange(issues.values.shape[-1])
    weeks, places = weeks.clip(0, panel.last), np.arange(weeks.shape[1])[:, None]
    issued = np.log(issues.values + panel.scale.added[places]) - panel.scale.jumps[weeks]
    changes = panel.logs[weeks, places] - issued
    usable = (issues.newest >= 0) & ~np.isnan(changes[..., 0])
    changes = np.nan_to_num(changes) * usable[..., None]
    usable &= (np.abs(changes) > 1e-9).any(axis=(1, 2)).cumsum()[:, None] > 0
    if not usable.any():
        return None
    later = usable[::-1].cumsum(axis=0)[::-1] - 1
    terms = _terms(np.where(usable, issued[..., 0] - issued[..., 1], np.nan))
    return Past(changes[usable], terms[usable], np.nonzero(usable)[1], 0.5 ** (later[usable] / _HALF_LIFE))


def draw_revisions(panel: Panel, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Shaped (draw, location, weeks back): a regression's prediction, plus one of its past errors.

    Each location's regression is shrunk towards that of them all. Its errors are leave-one-out.
    """
    locations = np.arange(panel.logs.shape[1])
    if (past := past_revisions(panel)) is None:
        return np.zeros((draws, len(locations), 0))
    ends = panel.last_seen
    now = _terms(panel.logs[ends, locations] - panel.logs[(ends - 1).clip(0), locations])
    pooled, pooled_errors = _ridge(past.terms, past.changes, past.weights, _POOLED_SD)
    drawn = []
    for place in locations:
        own, effects, errors = past.places == place, pooled, pooled_errors.copy()
        if own.any() and not own.all():
            local, errors[own] = _ridge(past.terms[own], pooled_errors[own], past.weights[own], _LOCAL_SD)
            effects = pooled + local
        chances = past.weights * np.where(own, 1, _BORROWED / max(past.weights[~own].sum(), _BORROWED))
        drawn.append(now[place] @ effects + rng.choice(errors, draws, p=chances / chances.sum()))
    return np.stack(drawn, axis=1)


def _terms(growth: np.ndarray) -> np.ndarray:
    """A first figure that stands out is the likeliest to be taken back."""
    known = np.nan_to_num(growth)
    mean = known.sum(axis=-1, keepdims=True) / (~np.isnan(growth)).sum(axis=-1, keepdims=True).clip(1)
    return np.stack([np.ones(known.shape), known, np.nan_to_num(growth - mean)], axis=-1)


def _ridge(
    terms: np.ndarray, changes: np.ndarray, weights: np.ndarray, prior_sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients for each week back, and the leave-one-out errors."""
    variance = np.average(changes[:, 0] ** 2, weights=weights) + _LEAST_SD**2
    weighted = terms.T * weights
    smoother = np.linalg.solve(weighted @ terms + np.diag(variance / prior_sd**2), weighted)
    effects, leverage = smoother @ changes, (terms * smoother.T).sum(axis=1)
    return effects, (changes - terms @ effects) / (1 - leverage)[:, None]
