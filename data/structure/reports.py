"""Reports by period of event and day of report, whatever the form of their table."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from epiberg.data.calendar import STRIDE, WEEKDAYS, Calendar
from epiberg.data.errors import counted, require
from epiberg.data.options import refuse_options
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.count_columns import COUNT
from epiberg.data.structure.measures import refuse_mixed_measures
from epiberg.data.structure.periods import coarsen, date_weeks
from epiberg.data.structure.releases import keep_latest_release
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.strata import find_strata, note_sums, refuse_duplicate_rows
from epiberg.data.structure.suppressed import parse_counts
from epiberg.data.structure.totals import count_each_case_once
from epiberg.data.structure.window import set_aside_strays
from epiberg.data.times import Timing, as_days

_MIN_SPACED_DATES = 5


class Reports(NamedTuple):
    """An entry for each pair of times that the table lists, even with no case. A pair may come again.

    Attributes:
        events: periods of the calendar.
        days: of report, counted as `Calendar.last_days` is. A few may come before their events.
        counts: new reports.
        cumulative: whether the table gave the totals so far.
    """

    calendar: Calendar
    events: np.ndarray
    days: np.ndarray
    counts: np.ndarray
    form: Literal["new reports", "line list", "snapshots", "triangle"]
    cumulative: bool = False

    @property
    def delays(self) -> np.ndarray:
        return self.calendar.periods_at(self.days) - self.events

    def take(self, entries: np.ndarray) -> "Reports":
        return self._replace(
            events=self.events[entries], days=self.days[entries], counts=self.counts[entries]
        )


@dataclass
class ReportRows(CountRows):
    """Rows with two times. Where strata are sought, `periods` numbers the pairs of them.

    Attributes:
        events, days: as in `Reports`.
    """

    events: np.ndarray = field(kw_only=True)
    days: np.ndarray = field(kw_only=True)

    def keep(self, rows: np.ndarray) -> None:
        super().keep(rows)
        self.events, self.days = self.events[rows], self.days[rows]


def exact_counts(table: RawTable, header: str) -> np.ndarray:
    values, margins = parse_counts(table, header)
    if margins is not None:
        table.refuse(
            margins > 0, header, "this count is suppressed, and a nowcast needs it. Give the number."
        )
    return values


def place_events(
    table: RawTable, timing: Timing, header: str, values: np.ndarray, days: np.ndarray, like: Calendar | None
) -> ReportRows:
    """The rows that have an event time, on a calendar with periods `like` another's if that is given."""
    events = as_days(timing)
    calendar = Calendar(timing.unit, 0, timing.dated)
    rows = ReportRows(table, header, calendar, events, values, events=events, days=days)
    set_aside_blanks(rows, np.isnan(events), timing.header)
    rows.periods = rows.events = rows.events.astype(np.int64)
    if not like:
        set_aside_strays(rows, timing.header)
    unit, dated = (like.unit, like.dated) if like else _unit_of(rows, timing)
    first = int(rows.events.min())
    if unit not in ("day", "week"):
        first = int(Calendar(unit, 0, dated).periods_at(first)) * STRIDE[unit]
    rows.calendar = Calendar(unit, first, dated)
    rows.periods = rows.calendar.periods_at(rows.events)
    if unit == "week" and timing.unit == "day":
        rows.calendar = date_weeks(rows, timing.header)
    else:
        refuse_options(table.options, ["week_dates"], f"{table.name}, which has no weekly counts with dates")
    if unit == "week" and dated:
        table.note(f"Weekly totals; weeks start on {WEEKDAYS[rows.calendar.weekday(0)]}.")
    if like:
        rows.calendar = starting_at(like, int(like.periods_at(rows.events.min())))
    rows.periods = rows.events = rows.calendar.periods_at(rows.events)
    return rows


def set_aside_blanks(rows: ReportRows, blank: np.ndarray, header: str) -> None:
    require(not blank.all(), f"{rows.table.name}: no row that is used has a time in column '{header}'.")
    if cases := np.nansum(np.abs(rows.values[blank])):
        rows.table.warn(f"{counted(cases, 'case', 'was')} set aside for having no time in '{header}'.")
    rows.keep(~blank)


def keep_each_case_once(rows: ReportRows, pairs: np.ndarray) -> None:
    """As for counts, with each of the numbered `pairs` of times in the place of a period."""
    rows.periods = pairs
    rows.strata = find_strata(rows.table, pairs, COUNT, ())
    refuse_mixed_measures(rows.table, rows.strata)
    keep_latest_release(rows)
    refuse_duplicate_rows(rows, rows.events)
    count_each_case_once(rows, ())
    note_sums(rows, ())


def first_days(calendar: Calendar, periods: np.ndarray) -> np.ndarray:
    return calendar.last_days(periods - 1) + 1


def starting_at(calendar: Calendar, period: int) -> Calendar:
    return replace(calendar, first=calendar.first + period * STRIDE[calendar.unit])


def _unit_of(rows: ReportRows, timing: Timing) -> tuple[str, bool]:
    """A line list's few dates may be whole weeks apart by chance, but hardly those of its reports too."""
    if timing.unit != "day":
        return timing.unit, timing.dated
    days = pd.unique(rows.events)
    if not rows.header and len(days) < _MIN_SPACED_DATES:
        days = np.union1d(days, rows.days[~np.isnan(rows.days)].astype(np.int64))
    return coarsen(days, timing.dated)[1:]
