"""Cuts a table's rows back to what was known at an earlier time."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epiberg.data import cells
from epiberg.data.calendar import DAYS_IN, Calendar
from epiberg.data.columns import as_columns
from epiberg.data.errors import InputError
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.words import simplify
from epiberg.data.structure.count_columns import COUNT, named_counts
from epiberg.data.structure.report_columns import REPORT
from epiberg.data.structure.strata import REPORTED
from epiberg.data.structure.wide_triangle import find_triangle
from epiberg.data.times import (
    DATE,
    RELEASE,
    YEAR,
    Timing,
    as_days,
    has_dates,
    parse_years,
    read_timing,
    timing_in,
)
from epiberg.data.triangle import has_report_dates

_CONFIRMED = re.compile("confirm|diagnos|sampl|specimen|test|確診|确诊|研判")
_TIME = re.compile("(^|_)(date|day|time|week|month|year)(_|$)")
_DELAY = re.compile(r"(report(ing)?_)?(delay|lag)(_in)?(_(?P<unit>day|week|month|quarter|year)s?)?")


class History(NamedTuple):
    """When each row of a table became known, counted as `Calendar.last_days` is.

    Attributes:
        columns: those that say so, besides the rows' own time.
    """

    table: RawTable
    known_on: np.ndarray
    columns: list[str]
    has_delay_columns: bool = False

    def until(self, last_day: int) -> RawTable:
        """The table as it stood. A row with no time might be from later, and is left out."""
        rows = self.table.part(np.flatnonzero(self.known_on <= last_day), alone=True)
        if not len(rows):
            raise InputError(f"{rows.name}: nothing had been reported by then.")
        rows.complete_until = last_day
        rows.falls_elsewhere = True  # or the whole table would have been refused
        rows.has_delay_columns = self.has_delay_columns
        return rows


def history_of(table: RawTable, calendar: Calendar) -> History:
    """A row is known once its period has come, and any date of report or of release beside it."""
    rows = table.part()
    has_other_counts = COUNT not in rows.roles and any(role.adds for role in rows.roles)
    is_line_list = DATE in rows.roles and not (has_other_counts or named_counts(rows))
    timing = _timing(rows)
    known_on = own = as_days(timing)
    columns = []
    for header in dict.fromkeys([*filter(None, map(rows.chosen, (RELEASE, REPORT))), *rows.unused]):
        if header == timing.header or header in rows.settled:
            continue
        if (delay := _DELAY.fullmatch(simplify(header))) and DATE in rows.roles:
            # Half a unit more settles the months' unequal lengths.
            units = rows.parse(header, cells.number, words=True) + 0.5
            reported = np.floor(
                _period_starts(own, calendar) + units * DAYS_IN[delay["unit"] or calendar.unit]
            )
        elif (reported := _report_days(rows, header, timing, is_line_list)) is None:
            continue
        # One date for every row is that of the export, which says nothing of when each became known.
        if delay or len(np.unique(reported[~np.isnan(reported)])) > 1:
            known_on = np.where(reported > known_on, reported, known_on)
            columns.append(header)
    return History(table, known_on, columns, bool(find_triangle(table.part())) and has_report_dates(table))


def _timing(rows: RawTable) -> Timing:
    if DATE in rows.roles:
        return read_timing(rows)
    if YEAR in rows.roles:
        header = rows.need(YEAR)
        return Timing(parse_years(rows, header), "year", False, header)
    labels = as_columns(rows, sort=False).labels
    if labels.dtype.kind == "M":
        days = labels.astype("datetime64[D]")
        return Timing(np.where(np.isnat(days), np.nan, days.astype(np.int64)), "day", True, "")
    return Timing(labels.astype(float), Calendar.of(labels).unit, False, "")


def _report_days(rows: RawTable, header: str, timing: Timing, is_line_list: bool) -> np.ndarray | None:
    """Any further date counts beside counts. A line list has others too, such as that of death."""
    is_release = header == rows.chosen(RELEASE) or bool(RELEASE.candidates([header]))
    is_named = is_release or any(words.search(simplify(header)) for words in (REPORTED, _CONFIRMED))
    is_named = is_named or header == rows.chosen(REPORT)
    is_dated = rows.holds(header, cells.day, 0.5) and (is_named or not is_line_list)
    is_a_time = is_dated or (is_named and _TIME.search(simplify(header)))
    if is_a_time or (is_release and has_dates(timing)):
        with suppress(InputError):
            if has_dates(theirs := timing_in(rows, header)) == has_dates(timing):
                return as_days(theirs)
    if is_release and len(rows.column(header).categories) > 1:
        raise InputError(
            f"{rows.name}: column '{header}' tells releases apart, and does not date them, so a backtest "
            f"cannot tell which were known. Give dates there, or pick one with "
            f"{option('where', {header: '...'})}. If it is a mere label, pass {option('pool', header)}."
        )
    return None


def _period_starts(days: np.ndarray, calendar: Calendar) -> np.ndarray:
    periods = calendar.periods_at(np.nan_to_num(days).astype(np.int64))
    return np.where(np.isnan(days), np.nan, calendar.last_days(periods - 1) + 1)
