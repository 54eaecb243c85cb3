"""Tells the totals known at each report from new reports, and turns the one into the other."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiberg.data.calendar import Calendar
from epiberg.data.errors import Ambiguous
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.rows import combine, one_row_of_each

_MIN_STEPS = 5


class Histories(NamedTuple):
    """The figures given for each series, which is one stratum's period of event, in order of report."""

    series: np.ndarray
    events: np.ndarray
    days: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, strata: np.ndarray, events: np.ndarray, days: np.ndarray, values: np.ndarray) -> "Histories":
        """Rows that share all three are added. A fraction of a day orders the issues within it."""
        series = combine(events, strata)
        point = combine(series, pd.factorize(days)[0])
        totals, row = np.bincount(point, values), one_row_of_each(point)
        order = np.lexsort((days[row], series[row]))
        row = row[order]
        return cls(series[row], events[row], days[row], totals[order])

    @property
    def starts(self) -> np.ndarray:
        return np.diff(self.series, prepend=-1) != 0

    @property
    def changes(self) -> np.ndarray:
        """As totals. A series that an issue leaves out keeps its last value."""
        return np.where(self.starts, self.values, np.diff(self.values, prepend=0))


def are_totals(
    table: RawTable, histories: Histories, calendar: Calendar, headed_so: bool, what: str, remedy: str
) -> bool:
    """The headers decide, and the figures must not gainsay them."""
    like_new = _move_like_new_reports(histories, calendar)
    if headed_so and like_new:
        problem = "should be the totals known at each issue, but rise and fall like new reports"
    elif not headed_so and like_new is False:
        problem = "hardly fall from one report to the next, and so may be the totals known by then"
    else:
        if headed_so and _is_patchy(histories, calendar):
            table.warn(f"Many issues leave dates out, yet the counts in {what} were read as totals. {remedy}")
        return headed_so
    raise Ambiguous(f"{table.name}: the counts in {what} {problem}. {remedy}")


def _move_like_new_reports(histories: Histories, calendar: Calendar) -> bool | None:
    """A total fills up and then stays, whereas new reports dwindle. None if nothing shows which."""
    starts, values = histories.starts, histories.values
    followed = ~starts[1:] & (values[:-1] > 0)
    if not followed.any():
        return None
    levels, steps = values[:-1][followed], np.diff(values)[followed]
    if (steps[levels >= 10] == 0).sum() >= max(_MIN_STEPS, 0.3 * (levels >= 10).sum()):
        return False
    if _is_patchy(histories, calendar) and (steps <= 0).mean() >= 0.3:
        return True
    first = np.flatnonzero(starts)
    last = np.append(first[1:], len(values)) - 1
    highest = np.maximum.reduceat(values, first)[last > first].sum()
    lost = 1 - values[last][last > first].sum() / max(highest, 1)
    return bool(lost > 0.3 or (lost > 0.1 and (steps < 0).sum() >= 0.35 * (steps != 0).sum()))


def _is_patchy(histories: Histories, calendar: Calendar) -> bool:
    """Snapshots repeat a total at the next issue, unless it is too old or they list only changes."""
    issues, rank = np.unique(histories.days, return_inverse=True)
    periods = calendar.periods_at(np.floor(issues))
    oldest = (periods[rank] - histories.events).max()
    due = (np.append(periods[1:], np.inf)[rank] - histories.events <= oldest) & (histories.values > 0)
    again = np.append(~histories.starts[1:] & (np.diff(rank) == 1), False)
    return bool((due & ~again).sum() >= max(3, 0.3 * due.sum()))
