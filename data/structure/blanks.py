"""Periods with no count, which may be unobserved or may be included in a later count."""

from dataclasses import replace

import numpy as np

from epiberg.data.calendar import WEEKDAYS, Calendar
from epiberg.data.errors import Ambiguous, counted
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.batches import runs
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.running_totals import new_by_period

_MIN_REPEATS = 3


def sum_by_period(rows: CountRows) -> tuple[np.ndarray, np.ndarray, np.ndarray, Calendar]:
    """Each period's count and margin, whether it is counted with the next, and the calendar of those."""
    table, calendar, values = rows.table, rows.calendar, np.bincount(rows.periods, rows.values)
    margins = np.zeros(len(values)) if rows.margins is None else np.bincount(rows.periods, rows.margins)
    if not rows.differenced and table.options.blanks != "batched":
        values = mark_absent(rows, values)
        _refuse_doubtful_blanks(table, values, calendar)
        return values, margins, np.zeros(len(values), bool), calendar
    values = new_by_period(rows) if rows.differenced else np.where(np.bincount(rows.periods), values, np.nan)
    # The first count includes the blanks before it, unless it may hold cases from before the series.
    leading = not (rows.cut_at_start or np.isnan(values[rows.periods[~np.isnan(rows.values)].min()]))
    if weeks := _as_weeks(rows, ~np.isnan(values)):
        values, margins, calendar = values[weeks[0]], margins[weeks[0]], weeks[1]
    known = ~np.isnan(values)
    batched = ~known & (known[::-1].cumsum()[::-1] > 0) & (leading | (known.cumsum() > 0))
    return np.where(batched, 0, values), margins, batched, calendar


def keep_weekly_totals(rows: CountRows) -> bool:
    """Turns daily rows with one count a week into weekly rows, and says whether they were such."""
    if weeks := _as_weeks(rows, np.bincount(rows.periods, ~np.isnan(rows.values)) > 0):
        days, rows.calendar = weeks
        rows.keep(np.isin(rows.periods, days))
        rows.periods = (rows.periods - days[0]) // 7
    return bool(weeks)


def mark_absent(rows: CountRows, totals: np.ndarray) -> np.ndarray:
    """The totals by period, with those of periods that have no row as the user wants them."""
    unit, table = rows.calendar.unit, rows.table
    if blank := int(np.isnan(totals).sum()):
        table.note(f"{counted(blank, unit, 'has')} no count, which means unobserved, not zero.")
    absent = np.bincount(rows.periods, minlength=len(totals)) == 0
    if not absent.any():
        return totals
    which = (
        f"{counted(absent.sum(), unit, 'has')} no row, the first being "
        f"{rows.calendar.label(int(absent.argmax()))}"
    )
    if table.options.absent == "zero":
        table.note(f"{which}. Such {unit}s count as zero.")
        return totals
    table.warn(f"{which}. Such {unit}s are unobserved; pass {option('absent', 'zero')} if they had no cases.")
    return np.where(absent, np.nan, totals)


def _refuse_doubtful_blanks(table: RawTable, values: np.ndarray, calendar: Calendar) -> None:
    in_doubt = calendar.unit == "day" and not table.options.blanks
    if in_doubt and (pattern := _few_weekdays(values, calendar) or _larger_after_gaps(values)):
        raise Ambiguous(
            f"{table.name}: {pattern}, so each may be the total since the last count. Pass "
            f"{option('blanks', 'batched')} if it is, or {option('blanks', 'unobserved')} if each count is "
            "of its own day alone."
        )


def _as_weeks(rows: CountRows, known: np.ndarray) -> tuple[np.ndarray, Calendar] | None:
    """The days that hold a count and a calendar of weeks, if they are all one day of the week.

    A count ends its week, unless the series opens with a count and closes with six blanks.
    """
    days, calendar, stated = np.flatnonzero(known), rows.calendar, rows.table.options.week_dates
    if calendar.unit != "day" or len(days) < 2 or (np.diff(days) != 7).any():
        return None
    rows.table.note("Each count is the total of a week.")
    starts = stated == "start" if stated else days[0] == 0 and days[-1] == len(known) - 7
    return days, replace(calendar, unit="week", first=calendar.first + int(days[0]) - 6 * (not starts))


def _few_weekdays(values: np.ndarray, calendar: Calendar) -> str | None:
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < _MIN_REPEATS:
        return None
    weeks = np.ptp(known) // 7 + 1
    by_weekday = np.bincount(calendar.weekday(known), minlength=7)
    usual = np.flatnonzero(by_weekday >= max(_MIN_REPEATS, 0.6 * weeks))
    steps = runs(np.diff(known) == 7)
    weekly = (np.diff(known) == 7).mean() >= 0.7
    if not weekly and (lasting := steps[steps[:, 1] - steps[:, 0] >= _MIN_REPEATS]).size:
        return f"from {calendar.label(known[lasting[0, 0]])} there is only one count a week"
    if not (weekly or (1 <= len(usual) <= 3 and by_weekday[usual].sum() >= 0.85 * len(known))):
        return None
    names = " and ".join(f"{WEEKDAYS[day]}s" for day in usual) if calendar.dated else ""
    days = counted(max(len(usual), 1), "day")
    return f"there are counts on only {days} of the week" + f" ({names})" * bool(names)


def _larger_after_gaps(values: np.ndarray) -> str | None:
    """Compares each count after a gap with the one before the gap and the one that follows it."""
    padded = np.concatenate([[np.nan], values, [np.nan, np.nan]])
    first, end = runs(np.isnan(values)).T + 1
    level, after, days = (padded[first - 1] + padded[end + 1]) / 2, padded[end], end - first
    known = ~np.isnan(level + after) & (days < 7)
    level, after, days = level[known], after[known], days[known]
    halfway = level * (1 + days / 2)
    usually = days[after > halfway].sum() >= max(2, 0.6 * days[level > 0].sum())
    beyond_chance = after.sum() > level.sum() + 5 * np.sqrt(1.5 * abs(level.sum()) + 1)
    found = usually and beyond_chance and after.sum() > halfway.sum()
    return "the counts that follow days with no count are much larger than the others" if found else None
