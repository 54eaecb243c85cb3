"""Reads a table with a row for each case, or for each pair of an event's time and a report's."""

import re

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.calendar import DAYS_IN
from epiberg.data.errors import counted, require
from epiberg.data.option_names import option
from epiberg.data.options import refuse_options
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.words import simplify
from epiberg.data.structure.count_columns import named_counts, unnamed_counts
from epiberg.data.structure.measures import keep_outpatients
from epiberg.data.structure.new_or_cumulative import is_headed_cumulative
from epiberg.data.structure.periods import coarsen
from epiberg.data.structure.releases import refuse_several_exports, withdrawn_rows
from epiberg.data.structure.repeats import set_aside_repeats
from epiberg.data.structure.report_columns import DELAY, ReportColumn, find_report_column, no_report_dates
from epiberg.data.structure.reports import (
    ReportRows,
    Reports,
    exact_counts,
    first_days,
    keep_each_case_once,
    place_events,
    set_aside_blanks,
)
from epiberg.data.structure.rows import CountRows, combine
from epiberg.data.structure.snapshots import Histories, are_totals
from epiberg.data.times import RELEASE, Timing, as_days, has_dates, read_timing, timing_in

_UNIT = re.compile("day|week|month|quarter|year")
_MAX_EARLY = 0.3
_MAX_DELAY = 100_000


def read_times(table: RawTable) -> tuple[ReportColumn, Timing, np.ndarray, list[str]] | None:
    """The column of reports, the times of events, the days of report or delays, and the counts' headers."""
    if headers := named_counts(table):
        keep_outpatients(table)
    column = find_report_column(table, bool(headers))
    if not column and not headers and (column := find_report_column(table, True)):
        is_line_list = table.options.line_list or not any(table.holds(h, cells.number) for h in table.unused)
        column = None if is_line_list else column
    if not column:
        return None
    table.use(column.role, column.header)
    timing = read_timing(table)
    require(
        timing.header != column.header, f"{table.name}: '{column.header}' cannot date events and reports."
    )
    if column.role is DELAY:
        reported = table.parse(column.header, cells.whole)
        table.refuse(np.abs(reported) > _MAX_DELAY, column.header, "no delay is so long. Correct it.")
    else:
        reported = _report_days(table, column.header, timing)
        table.ignore(DELAY.candidates(table.unused))
    if not headers:
        pairs = combine(*(pd.factorize(each, use_na_sentinel=False)[0] for each in (timing.times, reported)))
        headers = unnamed_counts(table, pairs)
    return None if column.role is RELEASE and not headers else (column, timing, reported, headers)


def has_several_reports(events: np.ndarray, reported: np.ndarray, has_counts: bool) -> bool:
    """One date for every row is that of an export; one for each period's count, that of its last edit."""
    known = ~np.isnan(events + reported)
    if not known.any() or np.ptp(reported[known]) == 0:
        return False
    periods = pd.factorize(events[known])[0]
    return not has_counts or combine(periods, pd.factorize(reported[known])[0]).max() > periods.max()


def read_report_rows(table: RawTable, whole: Reports | None, counts_is_ours: bool) -> Reports:
    """
    Args:
        whole: the table of which these rows are one group, which settles their period and their form.
        counts_is_ours: whether the option `counts` speaks of successive reports, and not successive dates.
    """
    if not (found := read_times(table)):
        raise no_report_dates(table)
    column, timing, reported, headers = found
    if not whole and not has_several_reports(timing.times, reported, bool(headers)):
        raise no_report_dates(table, f"column '{column.header}' gives no date more than one time of report")
    if headers:
        refuse_options(table.options, ["repeats"], f"{table.name}, which is not a line list")
        values = np.sum([exact_counts(table, header) for header in headers], axis=0)
    else:
        refuse_options(table.options, ["counts"], f"{table.name}, which is a line list")
        refuse_several_exports(table, timing.times)
        kept = set_aside_repeats(table)
        timing, reported, values = (
            timing._replace(times=timing.times[kept]),
            reported[kept],
            np.ones(len(table)),
        )

    days = reported + (as_days(timing) if column.role is DELAY else 0)
    rows = place_events(table, timing, "+".join(headers), values, days, whole and whole.calendar)
    if column.role is DELAY:
        rows.days = _days_after_delays(rows, column.header)
    set_aside_blanks(rows, np.isnan(rows.days), column.header)
    rows.days = rows.days.astype(np.int64)
    if not whole:
        _refuse_wrong_order(rows, timing.header, column.header)
    if not headers:
        table.note("A line list: each row is one case.")
        crowded = len(rows.days) >= max(30, 3 * len(pd.unique(rows.events)))
        if crowded and combine(rows.events, pd.factorize(rows.days)[0]).max() + 1 == len(rows.days):
            table.warn("Every pair of dates has one row, read as one case. Is a column of counts missing?")
        return Reports(rows.calendar, rows.events, rows.days, rows.values, "line list")
    return _from_counts(rows, column, timing, whole, counts_is_ours)


def _from_counts(
    rows: ReportRows, column: ReportColumn, timing: Timing, whole: Reports | None, counts_is_ours: bool
) -> Reports:
    table, calendar = rows.table, rows.calendar
    keep_each_case_once(rows, combine(rows.events, pd.factorize(_issues(rows, column), sort=True)[0]))
    _set_aside_missing_counts(rows)
    strata = rows.groups([header for header in rows.strata if header not in rows.totalled])
    early = calendar.periods_at(rows.days) < rows.events
    require(not early.all(), f"{table.name}: every report is dated before its event.")
    issues = _issues(rows, column)
    histories = Histories.of(*(each[~early] for each in (strata, rows.events, issues, rows.values)))
    if not (whole.cumulative if whole else _are_totals(rows, histories, column, timing, counts_is_ours)):
        table.note("Each row holds new reports, and a pair of dates with no row has none.")
        return Reports(calendar, rows.events, rows.days, rows.values, "new reports")

    table.refuse(rows.values < 0, rows.header, "a total cannot be negative. Correct it.")
    table.note(
        f"Each row holds the total known at its '{column.header}', so differences were taken. A date that an "
        "issue leaves out keeps its last total."
    )
    parts = [
        (histories.events, histories.days, histories.changes),
        (rows.events[early], rows.days[early], rows.values[early]),
        _withdrawals(rows, strata, issues),
    ]
    events, days, counts = map(np.concatenate, zip(*parts, strict=True))
    return Reports(calendar, events, np.floor(days).astype(np.int64), counts, "snapshots", cumulative=True)


def _are_totals(
    rows: ReportRows, histories: Histories, column: ReportColumn, timing: Timing, counts_is_ours: bool
) -> bool:
    table = rows.table
    if counts_is_ours and table.options.counts:
        return table.options.counts == "cumulative"
    if column.header in table.pooled or column.header == table.chosen(RELEASE):
        return column.header not in table.pooled
    is_epinowcast = (simplify(timing.header), simplify(rows.header)) == ("reference_date", "confirm")
    headed_so = column.role is RELEASE or is_epinowcast or is_headed_cumulative([rows.header])
    totals, new = option("counts", "cumulative"), option("counts", "new")
    if not counts_is_ours:
        totals, new = option("columns", {"release": column.header}), option("pool", column.header)
    remedy = f"Pass {totals} if each is the total so far, or {new} if each holds only new reports."
    return are_totals(table, histories, rows.calendar, headed_so, f"'{rows.header}'", remedy)


def _issues(rows: ReportRows, column: ReportColumn) -> np.ndarray:
    """Days of report, with a fraction that puts times of day in order."""
    texts = rows.table.column(column.header)
    clocks = np.array(["".join(re.findall(r"\d?\d:\d\d\S*", text)[:1]) for text in texts.categories], str)
    clocks = np.array([clock.zfill(len(clock) + (clock[1:2] == ":")) for clock in clocks])
    distinct, ranks = np.unique(clocks, return_inverse=True)
    return rows.days + ranks[texts.codes] / len(distinct)


def _withdrawals(rows: ReportRows, strata: np.ndarray, issues: np.ndarray) -> tuple[np.ndarray, ...]:
    """The last totals of strata that a date has lost, taken back at the issue that next lists the date."""
    by_event = CountRows(rows.table, rows.header, rows.calendar, rows.events, rows.values)
    gone = withdrawn_rows(by_event, combine(rows.events, strata), issues)
    if not gone.any():
        return rows.events[gone], issues[gone], rows.values[gone]
    distinct, ranks = np.unique(issues, return_inverse=True)
    pairs = rows.events * len(distinct) + ranks
    listed = np.unique(pairs)
    following = listed[np.searchsorted(listed, pairs[gone], side="right")] % len(distinct)
    return rows.events[gone], distinct[following], -rows.values[gone]


def _report_days(table: RawTable, header: str, events: Timing) -> np.ndarray:
    timing = timing_in(table, header)
    require(
        has_dates(timing) == has_dates(events),
        f"{table.name}: give '{events.header}' and '{header}' both as dates, or both as numbers.",
    )
    event_unit = events.unit if events.unit != "day" else _spacing(events)
    require(
        DAYS_IN[timing.unit] <= DAYS_IN[event_unit],
        f"{table.name}: '{header}' gives only the {timing.unit} of each report, so give '{events.header}' by "
        f"{timing.unit} too.",
    )
    return as_days(timing)


def _spacing(timing: Timing) -> str:
    return coarsen(pd.unique(timing.times[~np.isnan(timing.times)]).astype(np.int64), timing.dated)[1]


def _days_after_delays(rows: ReportRows, header: str) -> np.ndarray:
    """A report that is given by its delay is dated by the first day of its period."""
    table, unit = rows.table, rows.calendar.unit
    delays = table.parse(header, cells.whole)
    known = delays[~np.isnan(delays)]
    in_sevens = unit == "week" and known.any() and not (known % 7).any()
    stated = match[0] if (match := _UNIT.search(simplify(header))) else "day" if in_sevens else unit
    size = DAYS_IN[unit] / DAYS_IN[stated]
    require(
        size.is_integer() and not (known % size).any(),
        f"{table.name}: the events are by {unit}, and the delays in '{header}' are not whole {unit}s. Give "
        f"them in {unit}s, or give dates of report.",
    )
    table.note(f"The delays in '{header}' are in {stated}s.")
    days = first_days(rows.calendar, rows.events + (np.nan_to_num(delays) // size).astype(np.int64))
    return np.where(np.isnan(delays), np.nan, days)


def _refuse_wrong_order(rows: ReportRows, events: str, reports: str) -> None:
    delays, cases = rows.calendar.periods_at(rows.days) - rows.events, np.abs(np.nan_to_num(rows.values))
    early, late = cases[delays < 0].sum(), cases[delays > 0].sum()
    require(
        early <= max(_MAX_EARLY * (early + late), 1 if late else 0),
        f"{rows.table.name}: {early:,.0f} of {cases.sum():,.0f} cases have their '{reports}' before their "
        f"'{events}'. Check that both are written alike, or name the right columns with "
        f"{option('columns', {'date': 'NAME', 'report_date': 'NAME'})}.",
    )


def _set_aside_missing_counts(rows: ReportRows) -> None:
    """Blanks before the event, or after the last report, only square the table off."""
    missing = np.isnan(rows.values)
    require(not missing.all(), f"{rows.table.name}: every count in column '{rows.header}' is missing.")
    within = (rows.calendar.periods_at(rows.days) >= rows.events) & (rows.days <= rows.days[~missing].max())
    if (gaps := missing & within).any():
        rows.table.warn(
            f"{counted(gaps.sum(), 'count', 'is')} missing, the first in row "
            f"{rows.table.row(int(gaps.argmax()))}. That was read as no new report."
        )
    rows.keep(~missing)
