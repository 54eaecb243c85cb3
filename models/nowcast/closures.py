"""Finds the periods in which no report could arrive: days off, and outages."""

from typing import NamedTuple

import numpy as np

_MANY_DUE = 5
"""Where so many reports are due, chance alone brings none less than once in a hundred times."""
_TRICKLE = 0.1
"""With no more than this share of those that were due, a period counts as having none."""
_WEEKS_OF_HABIT = 3
_LOOKED_AT = 500


class Closures(NamedTuple):
    """
    Attributes:
        closed: for each period of reports so far.
        days_off: those that stay closed, as remainders of the period's number by 7.
    """

    closed: np.ndarray
    days_off: list[int]

    def until(self, periods: int) -> np.ndarray:
        """An outage is taken to end at once."""
        ahead = np.arange(len(self.closed), periods)
        return np.append(self.closed, np.isin(ahead % 7, self.days_off))[:periods]

    @property
    def outages(self) -> np.ndarray:
        return np.flatnonzero(self.closed & ~np.isin(np.arange(len(self.closed)) % 7, self.days_off))


def find_closures(arrivals: np.ndarray, opening: int, daily: bool) -> Closures:
    """From the number of reports that came or were withdrawn in each period, which count from `opening`."""
    periods = np.arange(len(arrivals))
    silent = (arrivals == 0) & (periods >= opening)
    busy = periods[(arrivals > 0) & (periods >= opening)]
    closed, nearest = np.zeros(len(arrivals), bool), 7 if daily else 3
    for period in periods[max(opening - 1, 0, len(periods) - _LOOKED_AT) :] if len(busy) else ():
        before = np.searchsorted(busy, period)
        due = np.median(arrivals[busy[max(before - nearest, 0) : before or nearest]])
        closed[period] = due >= _MANY_DUE and arrivals[period] <= _TRICKLE * due
    if 0 < opening <= len(closed) and closed[opening - 1]:  # reporting had not begun
        closed[:opening] = True

    days_off = []
    for day in range(7 * daily):
        same = periods[(periods % 7 == day) & (periods >= opening)]
        quiet = same[same > same[~(silent | closed)[same]].max(initial=-1)]
        due = arrivals[max(quiet[0] - 3, opening) :].sum() / 7 if len(quiet) else 0
        if len(quiet) >= min(_WEEKS_OF_HABIT, max(len(same), 2)) and due >= 2 * _MANY_DUE:
            closed[quiet] = closed[day:opening:7] = True
            days_off.append(day)
    return Closures(closed, days_off)
