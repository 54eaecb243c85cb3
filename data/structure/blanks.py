"""Days with no count, which may be unobserved or may be included in a later count."""

from dataclasses import replace

import numpy as np

from epiberg.data.calendar import WEEKDAYS, Calendar
from epiberg.data.errors import Ambiguous
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.batches import runs

_MIN_REPEATS = 3


def refuse_doubtful_blanks(table: RawTable, values: np.ndarray, calendar: Calendar) -> None:
    if calendar.unit == "day" and (pattern := _few_weekdays(values, calendar) or _larger_after_gaps(values)):
        raise Ambiguous(
            f"{table.name}: {pattern}, so each may be the total since the last count. Pass "
            f"{option('blanks', 'batched')} if it is, or {option('blanks', 'unobserved')} if each count is "
            "of its own day alone."
        )


def as_weeks(
    values: np.ndarray, calendar: Calendar, week_dates: str | None
) -> tuple[np.ndarray, Calendar] | None:
    """The days that hold a count and a calendar of weeks, if they are all one day of the week.

    A count ends its week, unless the series opens with a count and closes with six blanks.
    """
    counted = np.flatnonzero(~np.isnan(values))
    if calendar.unit != "day" or len(counted) < 2 or (np.diff(counted) != 7).any():
        return None
    starts = week_dates == "start" if week_dates else counted[0] == 0 and counted[-1] == len(values) - 7
    return counted, replace(calendar, unit="week", first=calendar.first + int(counted[0]) - 6 * (not starts))


def as_batches(values: np.ndarray, leading: bool) -> tuple[np.ndarray, np.ndarray]:
    """The values with zeros for the blanks that a later count includes, and which those are.

    With `leading`, the first count includes the blanks before it.
    """
    counted = ~np.isnan(values)
    batched = ~counted & (counted[::-1].cumsum()[::-1] > 0) & (leading | (counted.cumsum() > 0))
    return np.where(batched, 0, values), batched


def _few_weekdays(values: np.ndarray, calendar: Calendar) -> str | None:
    counted = np.flatnonzero(~np.isnan(values))
    if len(counted) < _MIN_REPEATS:
        return None
    weeks = np.ptp(counted) // 7 + 1
    by_weekday = np.bincount([calendar.weekday(day) for day in counted], minlength=7)
    usual = np.flatnonzero(by_weekday >= max(_MIN_REPEATS, 0.6 * weeks))
    steps = runs(np.diff(counted) == 7)
    weekly = (np.diff(counted) == 7).mean() >= 0.7
    if not weekly and (lasting := steps[steps[:, 1] - steps[:, 0] >= _MIN_REPEATS]).size:
        return f"from {calendar.label(counted[lasting[0, 0]])} there is only one count a week"
    if not (weekly or (1 <= len(usual) <= 3 and by_weekday[usual].sum() >= 0.85 * len(counted))):
        return None
    names = " and ".join(f"{WEEKDAYS[day]}s" for day in usual) if calendar.dated else ""
    return f"there are counts on only {max(len(usual), 1)} day(s) of the week" + f" ({names})" * bool(names)


def _larger_after_gaps(values: np.ndarray) -> str | None:
    """Compares each count after a gap with the one before the gap and the one that follows it."""
    padded = np.concatenate([[np.nan], values, [np.nan, np.nan]])
    first, end = runs(np.isnan(values)).T + 1
    level, after, days = (padded[first - 1] + padded[end + 1]) / 2, padded[end], end - first
    known = ~np.isnan(level + after) & (days < 7)
    level, after, days = level[known], after[known], days[known]
    halfway = level * (1 + days / 2)
    usually = days[after > halfway].sum() >= max(2, 0.6 * days[level > 0].sum())
    beyond_chance = after.sum() > level.sum() + 5 * np.sqrt(1.5 * level.sum() + 1)
    found = usually and beyond_chance and after.sum() > halfway.sum()
    return "the counts that follow days with no count are much larger than the others" if found else None
