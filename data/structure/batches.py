"""Days without reporting, whose cases arrive in the next count.

A series' `batched` marks each period that is counted together with the one after it.
"""

import numpy as np
import pandas as pd

from epiberg.data.calendar import WEEKDAYS, Calendar
from epiberg.data.errors import counted, joined

LONGEST_PAUSE = 13
_MIN_LEVEL, _MIN_MISSED = 10, 15
_TRICKLE, _LARGE_LEVEL = 0.25, 50
_HABIT_NATS, _MAX_NATS_A_WEEK = 12, 5


def runs(marked: np.ndarray) -> np.ndarray:
    """The first position of each run, and the position after its last."""
    return np.flatnonzero(np.diff(np.concatenate([[0], marked, [0]]))).reshape(-1, 2)


def batch_ends(batched: np.ndarray) -> np.ndarray:
    """For each period, the one whose count holds its cases: one past the last, if that is still to come."""
    positions = np.where(batched, len(batched), np.arange(len(batched)))
    return np.minimum.accumulate(positions[::-1])[::-1]


def find_batches(values: np.ndarray, unit: str, zeros: str | None, corrected: np.ndarray) -> np.ndarray:
    """A zero is no report if the counts around it are too large, or its weekday is zero by habit.

    A period that a correction has emptied is no true zero either, unless counts are small.
    """
    zero = values == 0
    if zeros:
        return _before_a_count(values, zero & (zeros == "batched"))
    level = _weekly_mean(values)
    quiet = zero & corrected & (level >= _MIN_LEVEL)
    if unit == "day":
        skipped = _too_sudden(values, zero) | _habitual(zero, level)
        if len(runs(skipped & ~corrected)) >= 3:  # on days that are skipped, a few cases may come another way
            skipped |= (level >= _LARGE_LEVEL) & (values <= _TRICKLE * level)
        quiet |= skipped
    return _before_a_count(values, quiet)


def describe_batches(batched: np.ndarray, calendar: Calendar) -> str:
    periods, unit = np.flatnonzero(batched), calendar.unit
    if len(runs(batched)) == 1 and batched[-1]:
        return _pending(len(periods), unit)
    usual = ""
    if unit == "day" and calendar.dated:
        by_weekday = np.bincount(calendar.weekday(periods), minlength=7)
        names = [f"{WEEKDAYS[day]}s" for day in np.flatnonzero(by_weekday >= max(3, by_weekday.max() / 2))]
        usual = f", mostly {joined(names)}" * (0 < len(names) <= 4)
    first, end = max(runs(batched), key=lambda run: (run[1] < len(batched), run[0] > 0))
    pending = f" {_pending(len(batched) - runs(batched)[-1][0], unit)}" * bool(batched[-1])
    return (
        f"{counted(len(periods), unit)} had no report, or next to none{usual}. Those cases come in a batch "
        f"with the next count: that of {calendar.label(end)} is the total of {end - first + 1} {unit}s."
        f"{pending}"
    )


def _pending(periods: int, unit: str) -> str:
    return f"The last {counted(periods, unit, 'is')} unobserved, since no report has come yet."


def _weekly_mean(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(pd.Series(values).rolling(7, min_periods=1, center=True).mean().to_numpy())


def _mean(values: np.ndarray) -> float:
    return np.nanmean(values) if np.isfinite(values).any() else 0.0


def _too_sudden(values: np.ndarray, zero: np.ndarray) -> np.ndarray:
    found = np.zeros(len(values), bool)
    for first, end in runs(zero):
        before = values[max(first - 7, 0) : first]
        if end < len(values):
            level = min(_mean(before), _mean(values[first : max(first + 7, end + 1)]))
            abrupt = values[end] >= level * (end - first + 1) / 4
        else:
            level = min(_mean(before), _mean(before[-1:]))
            abrupt = end - first < 5 and level >= max(_LARGE_LEVEL, _mean(before) / 2)
        found[first:end] = abrupt and level >= _MIN_LEVEL and (end - first) * level >= _MIN_MISSED
    return found


def _habitual(zero: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The surprise of a zero is that of a very noisy count, a negative binomial of size 2."""
    surprise = np.minimum(2 * np.log1p(level / 2), _MAX_NATS_A_WEEK)
    found = np.zeros(len(zero), bool)
    for weekday in range(7):
        for first, end in runs(zero[weekday::7]):
            found[weekday::7][first:end] = surprise[weekday::7][first:end].sum() >= _HABIT_NATS
    return found


def _before_a_count(values: np.ndarray, quiet: np.ndarray) -> np.ndarray:
    """A pause needs a count to end it, unless the series ends first."""
    batched = quiet.copy()
    for first, end in runs(quiet):
        if end - first > LONGEST_PAUSE or (end < len(values) and np.isnan(values[end])):
            batched[first:end] = False
    return batched
