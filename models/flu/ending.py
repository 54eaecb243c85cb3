"""Whether runs saw the epidemic to its end."""

from enum import Enum, auto

import numpy as np
import xarray as xr
from scipy import special

FIZZLED_BELOW = 0.01
"""A run that infects no more than this share had no large epidemic."""
_WINDOWS = (7, 14, 28)
_STANDARD_ERRORS = 5.0
"""Infections come in chains, so their counts vary about twice as widely as Poisson's."""
_FALSE_ALARM = 0.002
_SOME_RUNS = 0.25


class Ending(Enum):
    NEVER_BEGAN = auto()
    OVER = auto()
    GOING = auto()
    RISING = auto()

    @property
    def unfinished(self) -> bool:
        return self in (Ending.GOING, Ending.RISING)


def ending_of(daily: np.ndarray) -> Ending:
    """`daily` are infections, shaped (replicate, day)."""
    if not daily.any():
        return Ending.NEVER_BEGAN
    after_seeding = daily[:, 1:].astype(float)
    windows = {min(window, after_seeding.shape[1] // 2) for window in _WINDOWS} - {0}
    if any(_rising(after_seeding, window) for window in windows):
        return Ending.RISING
    going = daily[:, -7:].mean(axis=1) > np.maximum(0.1 * daily.max(axis=1), 1)
    return Ending.GOING if going.mean() >= 0.5 else Ending.OVER


def beds_still_filling(runs: xr.Dataset) -> bool:
    """Whether, in some scenario, as many beds are in use on the last day as on any."""
    if "beds" not in runs:
        return False
    beds = runs["beds"].sum([dim for dim in runs["beds"].dims if dim not in ("scenario", "time")])
    last = beds.isel(time=-1)
    return bool(((last > 0) & (last >= beds.max("time"))).any())


def _rising(daily: np.ndarray, window: int) -> bool:
    """Beyond chance, in some of the runs or in all together. A long window shows a slow rise."""
    week = min(window, 7)
    earlier, later = _last_two(daily, window)
    before_last, last = _last_two(daily, week)
    level = np.maximum(before_last / week, later / window)  # below which it has passed a peak

    clear = (later - earlier > _STANDARD_ERRORS * np.sqrt(later + earlier)) & (last / week >= level)
    if clear.mean() >= _SOME_RUNS:
        return True
    if len(daily) < 2 or last.sum() / week < max(before_last.sum() / week, later.sum() / window):
        return False
    change = np.sqrt(later) - np.sqrt(earlier)
    error = max(change.std(ddof=1), np.sqrt(0.5)) / np.sqrt(len(change))  # no less than counting noise
    return bool(change.mean() > special.stdtrit(len(change) - 1, 1 - _FALSE_ALARM) * error)


def _last_two(daily: np.ndarray, window: int) -> tuple[np.ndarray, np.ndarray]:
    return daily[:, -2 * window : -window].sum(axis=1), daily[:, -window:].sum(axis=1)
