"""From running totals to each period's new cases."""

import numpy as np
import pandas as pd

from epiberg.data.calendar import DAYS_IN
from epiberg.data.errors import Ambiguous, require
from epiberg.data.option_names import option
from epiberg.data.structure.new_or_cumulative import Points, exact_points, is_running_total
from epiberg.data.structure.rows import CountRows

_FOLLOWING = 14


def take_differences(rows: CountRows) -> None:
    """Turn running totals into new counts, stratum by stratum. A row that is missing keeps the last total."""
    if not is_running_total(rows):
        return
    points, origin = exact_points(rows), rows.table.origin
    require(len(points.rows), f"{origin.name}: the running total '{rows.header}' has no count that is known.")
    origin.notes.append(f"Column '{rows.header}' is a running total, so its differences were taken.")
    new = np.where(points.starts, points.counts, np.diff(points.counts, prepend=0))
    new = np.where(_restarts(rows, points, new), points.counts, new)
    _follow_changes_of_strata(rows, points, new)
    # Of several rows that make one point, one carries its difference.
    merged = np.isin(rows.periods, points.periods) & ~np.isnan(rows.values) & bool(rows.totalled)
    rows.values, rows.margins, rows.differenced = np.where(merged, 0.0, np.nan), None, True
    rows.values[points.rows] = new


def new_by_period(rows: CountRows) -> np.ndarray:
    """The differences, summed over strata; NaN where no stratum has a total.

    The first total is the first period's count, unless it is far too large to be one.
    """
    known = np.bincount(rows.periods, ~np.isnan(rows.values)) > 0
    new = np.where(known, np.bincount(rows.periods, np.nan_to_num(rows.values)), np.nan)
    first = int(known.argmax())
    if not rows.lead_in and (rows.cut_at_start or _holds_earlier_cases(new[first], new[known][1:])):
        rows.table.warn(
            f"The running total already stands at {new[first]:,.0f} on {rows.calendar.label(first)}. Those "
            f"cases have no dates and were set aside, so that {rows.calendar.unit} is unobserved."
        )
        new[first] = np.nan
    return new


def _holds_earlier_cases(total: float, following: np.ndarray) -> bool:
    following = following[:_FOLLOWING]
    return len(following) >= 5 and np.median(following) > 0 and total > max(50, 10 * following.max())


def _restarts(rows: CountRows, points: Points, new: np.ndarray) -> np.ndarray:
    """The points at which totals start again from zero: with a new year, or where `from_` says."""
    calendar = rows.calendar
    change, level = np.bincount(points.periods, new), np.bincount(points.periods, points.counts)
    collapses = np.flatnonzero(-change > np.maximum(level, 10))
    expected = (collapses == 1) & bool(rows.lead_in)
    if calendar.dated:
        days = DAYS_IN[calendar.unit]
        middles = pd.DatetimeIndex(calendar.labels(collapses)) + pd.Timedelta(days=days // 2)
        expected |= middles.day_of_year <= max(days, 7)
    if not expected.all() and not rows.table.options.counts:
        when = calendar.label(collapses[expected.argmin()])
        raise Ambiguous(
            f"{rows.table.name}: the running total '{rows.header}' loses over half of its cases on {when}. "
            f"If it starts again there, choose one side, as with {option('from_', when)}. If that is a "
            f"correction, pass {option('counts', 'cumulative')}; and if these are each period's new cases, "
            f"{option('counts', 'new')}."
        )
    if expected.any():
        rows.table.note(
            f"It starts again from zero on {', '.join(map(calendar.label, collapses[expected][:5]))}."
        )
    return np.isin(points.periods, collapses[expected])


def _follow_changes_of_strata(rows: CountRows, points: Points, new: np.ndarray) -> None:
    """A stratum that joins late may bring cases that others had held, or old cases of its own."""
    periods, starts = points.periods, points.starts
    length, ends = periods.max() + 2, np.append(starts[1:], True)
    ended = np.bincount(periods[ends] + 1, points.counts[ends], length)
    started = np.bincount(periods[starts], points.counts[starts], length)
    by_period = np.bincount(periods, new, length)
    for period in np.flatnonzero(started > 0).tolist():
        joining = np.flatnonzero(starts & (periods == period))
        if 0 < ended[period] <= started[period]:
            new[joining[0]] -= ended[period]
        elif period > periods.min() and _holds_earlier_cases(
            min(started[period], by_period[period]), by_period[period + 1 : -1]
        ):
            new[joining] = 0
            rows.table.warn(
                f"A stratum joins on {rows.calendar.label(period)} with {started[period]:,.0f} cases "
                "already. They have no dates, and were set aside."
            )
