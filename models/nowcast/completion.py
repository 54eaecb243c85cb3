"""Draws the reports that are still to come."""

from typing import TYPE_CHECKING

import numpy as np

from epiberg.inference.target import Data, Draws
from epiberg.models.dataset import Dataset
from epiberg.models.nowcast import equations
from epiberg.models.nowcast.arrange import moving_sums, summed_periods
from epiberg.models.nowcast.future import recent_hazards
from epiberg.models.nowcast.window import Window
from epiberg.models.result import pooled

if TYPE_CHECKING:
    from epiberg.models.nowcast.model import Nowcast


def complete_counts(model: "Nowcast", draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    window, data, shape = dataset.source, dataset.arrays, draws["overdispersion"].shape
    flat = pooled(draws)
    to_come, share_reported = _to_come(window, data, flat, rng)
    eventual = data["reported"] + to_come
    eventual = (eventual - _withdrawn(window, eventual, rng))[:, window.real]
    growth = flat["_growth"][..., 0] @ np.diff(data["bases"]["growth"].time, axis=0, prepend=np.nan).T
    quantities = {
        "eventual": eventual,
        "eventual_sum": with_sums(model, window, eventual),
        "share_reported": share_reported,
        "growth_rate": growth[:, window.real],
    }
    return {name: values.reshape(*shape, -1) for name, values in quantities.items()}


def with_sums(model: "Nowcast", window: Window, eventual: np.ndarray) -> np.ndarray:
    """Of draws for the rows that are fitted, with as many of the earlier counts as the sums need."""
    periods = summed_periods(model, window)
    earlier = window.reported[: -eventual.shape[1]][::-1][: periods - 1][::-1]
    counts = np.column_stack([np.tile(earlier, (len(eventual), 1)), eventual])
    return moving_sums(counts, periods)[:, len(earlier) :]


def summed_counts(mean: np.ndarray, extra_variance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A sum of negative binomials, drawn as the one that has its mean and variance."""
    scale = (extra_variance + 1e-200) / (mean + 1e-100)
    return rng.poisson(np.minimum(rng.gamma(mean / scale, scale), 1e15)).astype(float)


def _to_come(
    window: Window, data: Data, draws: Draws, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """With the share of the last period's cases that is reported by each delay."""
    recent, means, squares, shares = window.recent, [], [], []
    log_cases = equations.log_cases(np, {name: draws[f"_{name}"] for name in data["bases"]}, data)[:, recent]
    last = np.flatnonzero(window.real)[-1] - recent.start
    for part, hazard in recent_hazards(window, data, draws, rng):
        waiting = log_cases[part] - (hazard * window.known[recent]).sum(axis=-1)
        within = (hazard * ~window.known[recent]) @ window.bands
        expected = equations.expected_reports(np, waiting, within.cumsum(axis=-1) - within, within)
        means.append(expected.sum(axis=-1))
        squares.append((expected**2).sum(axis=-1))
        shares.append(-np.expm1(-hazard[:, last, : window.max_delay + 1].cumsum(axis=-1)))
    extra = np.concatenate(squares) * draws["overdispersion"][:, None] ** 2
    to_come, share = np.zeros((len(log_cases), len(window.periods))), np.concatenate(shares)
    to_come[:, recent] = summed_counts(np.concatenate(means), extra, rng)
    return to_come, share / share[:, -1:].clip(1e-300)


def _withdrawn(window: Window, eventual: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where withdrawals have outnumbered new reports, they go on at the same rate, in like lumps."""
    withdrawn = (-window.counts).clip(0)
    if not withdrawn.any():
        return np.zeros(eventual.shape)
    cases = window.counts.clip(0).sum(axis=1)
    rates = withdrawn.sum(axis=0) / (cases @ window.seen + 1)
    unknown = (window.open & ~window.known) @ window.bands / (window.open @ window.bands).clip(1)
    mean, lump = eventual.clip(0) * (unknown @ rates), (withdrawn**2).sum() / withdrawn.sum()
    return np.minimum(summed_counts(mean, mean * (lump - 1), rng), eventual.clip(0))
