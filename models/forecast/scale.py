"""The scale on which the model works: logarithms, without the passing jumps and dips of holidays."""

from typing import NamedTuple

import numpy as np

from epiberg.data.flu.weekly_series import WeeklySeries
from epiberg.models.forecast.gaps import step_of

_RECENT_WEEKS, _CASES_ADDED, _OFTEN = 260, 3, 0.05
_JUMP_SD, _TAIL_DF = 0.2, 4
_LEAST_NOISE = 0.005


class Scale(NamedTuple):
    """y = log(value + `added`) − `jumps`, by location and by week.

    Attributes:
        case: what one case adds to a count, or to a rate that is often zero. For other rates it is zero.
    """

    added: np.ndarray
    jumps: np.ndarray
    case: np.ndarray

    def logs(self, values: np.ndarray, weeks: np.ndarray) -> np.ndarray:
        return np.log(values + self.added) - self.jumps[weeks, None]

    def values(self, logs: np.ndarray, weeks: np.ndarray) -> np.ndarray:
        return (np.exp(logs + self.jumps[weeks, None]) - self.added).clip(0)

    def rounded(self, values: np.ndarray) -> np.ndarray:
        step = np.where(self.case, self.case, 1)
        return np.where(self.case, (values / step).round() * step, values).round(12)

    def least_variance(self, logs: np.ndarray) -> np.ndarray:
        """Of the next week's growth. A small count has at least Poisson's."""
        mean = (np.exp(logs) - self.added).clip(0)
        return _LEAST_NOISE**2 + self.case * (mean + 0.1 * self.case) / (mean + self.added) ** 2


def scale_of(series: WeeklySeries, excluded: np.ndarray, closed: np.ndarray) -> Scale:
    """`closed` has the holidays of the weeks of the series, and of those to come."""
    values, is_count = np.where(excluded[:, None], np.nan, series.values), series.kind == "count"
    is_sparse = (values == 0).sum(axis=0) > _OFTEN * (values >= 0).sum(axis=0)
    case = np.array([step_of(column, is_count) for column in values.T]) * (is_sparse | is_count)
    added = np.maximum([_small_beside(column) for column in values.T], _CASES_ADDED * case)
    logs = np.log(values + added)[:, (values > 0).any(axis=0)]
    return Scale(added, closed @ _holiday_jumps(logs, closed[: len(values)]), case)


def _small_beside(values: np.ndarray) -> float:
    """A fifth of a low week's figure, but from 2 to 10 % of the median."""
    positive = values[values > 0][-_RECENT_WEEKS:]
    low, median = np.quantile(positive, [0.1, 0.5]) if len(positive) else (1.0, 1.0)
    return float(np.clip(low / 5, 0.02 * median, 0.1 * median))


def _holiday_jumps(logs: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """By a robust regression of second differences, in which a smooth epidemic all but cancels."""
    bends, shapes = np.diff(logs, 2, axis=0), np.diff(closed, 2, axis=0)
    seen = ~np.isnan(bends).all(axis=1)
    jumps = np.zeros(closed.shape[1])
    if not seen.any():
        return jumps
    bend, shapes = np.nanmedian(bends[seen], axis=1), shapes[seen]
    variance = max(1.5 * np.median(np.abs(bend)), _LEAST_NOISE) ** 2
    weights = np.full(len(bend), 1 / variance)
    for _ in range(5):
        weighted = shapes.T * weights
        jumps = np.linalg.solve(weighted @ shapes + np.eye(len(jumps)) / _JUMP_SD**2, weighted @ bend)
        weights = (_TAIL_DF + 1) / (_TAIL_DF * variance + (bend - shapes @ jumps) ** 2)
    return jumps
