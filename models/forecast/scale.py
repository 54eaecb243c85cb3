"""The scale on which the model works: logarithms, without the passing jumps and dips of holidays."""

from typing import NamedTuple

import numpy as np

_RECENT_WEEKS = 260
_JUMP_SD, _TAIL_DF = 0.2, 4
_LEAST_NOISE = 0.005


class Scale(NamedTuple):
    """y = log(value + `added`) − `jumps`, by location and by week."""

    added: np.ndarray
    jumps: np.ndarray
    is_count: bool

    def logs(self, values: np.ndarray, weeks: np.ndarray) -> np.ndarray:
        return np.log(values + self.added) - self.jumps[weeks, None]

    def values(self, logs: np.ndarray, weeks: np.ndarray) -> np.ndarray:
        return (np.exp(logs + self.jumps[weeks, None]) - self.added).clip(0)

    def least_variance(self, logs: np.ndarray) -> np.ndarray:
        """Of the next week's growth. A small count has at least Poisson's."""
        mean = (np.exp(logs) - self.added).clip(0)
        return _LEAST_NOISE**2 + self.is_count * (mean + 0.1) / (mean + self.added) ** 2


def scale_of(values: np.ndarray, closed: np.ndarray, is_count: bool) -> Scale:
    """`closed` has the holidays of the weeks of `values`, and of those to come."""
    added = np.maximum([_small_beside(column[column > 0][-_RECENT_WEEKS:]) for column in values.T], is_count)
    return Scale(added, closed @ _holiday_jumps(np.log(values + added), closed[: len(values)]), is_count)


def _small_beside(values: np.ndarray) -> float:
    """A fifth of a low week's figure, but from 2 to 10 % of the median."""
    low, median = np.quantile(values, [0.1, 0.5]) if len(values) else (1.0, 1.0)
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
