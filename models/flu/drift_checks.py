"""What drift has absorbed: falls in contact that no measure explains, and measures that it can stand in for.

`log_contact` is shaped (draw, week) throughout.
"""

from typing import NamedTuple

import numpy as np

from epiberg.models.estimates import BOUNDS

MIN_CORRELATION = 0.3
_WEEKS_BEFORE, _LONGEST_FALL, _MAX_FALLS = 3, 8, 3
_LEAST_FALL = 0.1
_AS_LOW = 0.7


class Fall(NamedTuple):
    """The share by which contact in the weeks `first` to `last` was below that in the weeks just before."""

    first: int
    last: int
    median: float
    lower: float
    upper: float


def falls_in(log_contact: np.ndarray) -> list[Fall]:
    """The clearest few, in order of time.

    So many spans of weeks are tried that an interval must do more than exclude zero.
    """
    weeks, candidates = log_contact.shape[1], []
    for first in range(1, weeks):
        before = log_contact[:, max(first - _WEEKS_BEFORE, 0) : first].mean(axis=1, keepdims=True)
        below = before - log_contact[:, first : first + _LONGEST_FALL]
        depths = below.mean(axis=0)
        for length in range(1, len(depths) + 1):
            drop = below[:, :length].mean(axis=1)
            lower, median, upper = -np.expm1(-np.quantile(drop, [BOUNDS[0], 0.5, BOUNDS[1]]))
            if (
                lower > _LEAST_FALL / 2
                and median >= _LEAST_FALL
                and depths[[0, length - 1]].min() >= _AS_LOW * drop.mean()
            ):
                fall = Fall(first, first + length - 1, float(median), float(lower), float(upper))
                candidates.append((drop.mean() * np.sqrt(length), fall))
    falls: list[Fall] = []
    for _, fall in sorted(candidates, reverse=True):
        if all(
            fall.first > other.last + _WEEKS_BEFORE or other.first > fall.last + _WEEKS_BEFORE
            for other in falls
        ):
            falls.append(fall)
    return sorted(falls[:_MAX_FALLS])


def trade_off(key: np.ndarray, log_contact: np.ndarray, active: np.ndarray) -> float:
    """The strongest correlation of a measure's key with contact while it is `active`, less other weeks'."""
    contrasts = list((log_contact - log_contact.mean(axis=1, keepdims=True))[:, active].T)
    if active.any() and not active.all():
        contrasts.append(log_contact[:, active].mean(axis=1) - log_contact[:, ~active].mean(axis=1))
    ranks = key.argsort().argsort()
    correlations = [abs(np.corrcoef(ranks, each)[0, 1]) for each in contrasts if np.ptp(each) > 0]
    return float(max(correlations, default=0))
