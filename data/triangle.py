"""Cases by period of event and delay of report, from any table that dates both."""

from dataclasses import dataclass, field, replace
from datetime import date
from weakref import WeakKeyDictionary

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.errors import InputError, counted, require
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions, options_besides
from epiberg.data.raw_table import RawTable, Reshaped, TableFormat
from epiberg.data.reading.grid import Grid
from epiberg.data.sources import Origin, Source
from epiberg.data.structure.blanks import mark_absent
from epiberg.data.structure.count_columns import COUNT
from epiberg.data.structure.delay_columns import find_header_of_delays
from epiberg.data.structure.labels import may_name_everyone
from epiberg.data.structure.periods import MAX_PERIODS
from epiberg.data.structure.repeats import CASE_ID
from epiberg.data.structure.report_checks import check_totals
from epiberg.data.structure.report_columns import DELAY, REPORT
from epiberg.data.structure.report_rows import has_several_reports, read_report_rows, read_times
from epiberg.data.structure.report_span import Span, events_stop, find_span
from epiberg.data.structure.reports import Reports, starting_at
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.wide import unpivot_dates
from epiberg.data.structure.wide_triangle import find_triangle, read_wide_triangle
from epiberg.data.times import RELEASE, TIME_ROLES

AsOf = str | int | date | None
_WHOLES: WeakKeyDictionary[RawTable, dict[AsOf, tuple[Reports, Span, list[str]]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Triangle:
    """New reports by period of event and by delay.

    Attributes:
        calendar: period 0 is the first period of events.
        period, delay, count: the cells, in order of period and then of delay. No count is zero, and a
            negative one is of reports withdrawn.
        as_of: the last period of reports that is covered.
        last: the last period of events.
        opening: the first period whose reports are known to be new in it. The one before may hold all that
            had come until then, as a first snapshot does.
        set_aside: reports dated before their event, which are in no cell.
        set_aside_in: a row for each period that has such reports, with the period and their number.
    """

    calendar: Calendar
    period: np.ndarray
    delay: np.ndarray
    count: np.ndarray
    as_of: int
    last: int
    opening: int
    set_aside: int
    origin: Origin
    set_aside_in: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), np.int64))

    def until(self, period: int) -> "Triangle":
        """As it stood when that period of reports ended; without the notes, which tell of later ones."""
        require(
            0 <= period <= self.as_of,
            f"{self.origin.name}: its reports run from {self.calendar.label(0)} to "
            f"{self.calendar.label(self.as_of)}, and {self.calendar.label(period)} is outside that.",
        )
        known, early = (
            self.period + self.delay <= period,
            self.set_aside_in[self.set_aside_in[:, 0] <= period],
        )
        return replace(
            self,
            period=self.period[known],
            delay=self.delay[known],
            count=self.count[known],
            as_of=period,
            last=min(self.last, period),
            opening=min(self.opening, period + 1),
            set_aside=int(early[:, 1].sum()),
            origin=Origin(self.origin.name, self.origin.sha256),
            set_aside_in=early,
        )

    @property
    def is_new(self) -> np.ndarray:
        """For each cell, whether its delay is known, as it is not in a first snapshot."""
        return self.period + self.delay >= self.opening

    def totals(self) -> np.ndarray:
        """What has been reported of each period, from 0 to `last`."""
        return np.bincount(self.period, self.count, self.last + 1).astype(np.int64)


def reshape(grid: Grid, header: int | None, name: str) -> Reshaped | None:
    return find_header_of_delays(grid, header, name) or unpivot_dates("onsets", grid, header, name)


TRIANGLE_FORMAT = TableFormat(
    (*TIME_ROLES, COUNT, REPORT, DELAY, RELEASE, CASE_ID),
    options_besides("zeros", "blanks"),
    reshape,
    Triangle,
)


def read_triangle(source: Source, reading: ReadOptions | None = None, as_of: AsOf = None) -> Triangle:
    """Read new reports, a line list with both dates, snapshots, or a triangle with a column for each delay.

    Reports made after `as_of` are dropped. By default it is the date of the last.
    """
    return as_triangle(RawTable(source, TRIANGLE_FORMAT, reading), as_of)


def has_report_dates(rows: RawTable) -> bool:
    """Whether `as_triangle` is worth trying. Ask before `as_counts`, which uses the rows up."""
    table = (rows.whole or rows).part()
    try:
        if columns := find_triangle(table):
            return not columns.bare or bool((table.column(columns.headers[-1]) == "").any())
        if rows.options.counts == "cumulative" and not _is_for_triangle(rows):
            return False
        found = read_times(table)
    except InputError:
        return False
    return found is not None and has_several_reports(found[1].times, found[2], bool(found[3]))


def as_triangle(rows: RawTable, as_of: AsOf = None) -> Triangle:
    """The rows may have been opened as counts. They are left as they were."""
    table = rows.part()
    whole, span, warnings = _read_whole(rows, as_of) if rows.whole else (None, None, [])
    reports = _read_reports(table, whole)
    timely = reports.take(reports.delays >= 0)
    if whole and span:
        table.origin.warnings += [each for each in warnings if each not in table.origin.warnings]
        span = _within_group(table, timely, whole.calendar, span)
    else:
        span = find_span(table, timely, as_of)
    calendar, until = reports.calendar, table.options.until
    if span.last < span.as_of and (until is None or span.last < calendar.period_of(until, option("until"))):
        table.warn(
            f"The events stop at {calendar.label(span.last)} while the reports go on, so later "
            f"{calendar.unit}s are left out. If they had no cases, pass {option('absent', 'zero')}."
        )
    return _tabulate(table, reports, int(timely.events.min()), span)


def is_only_a_triangle(rows: RawTable) -> bool:
    """Whether counts can be had only by way of `sum_reports`: from a wide triangle, or epinowcast's form."""
    if columns := find_triangle(rows):
        others = [header for header in rows.unused if header not in columns.headers]
        named = COUNT.candidates(others) or any(map(may_name_everyone, others))
        return not named and has_report_dates(rows)
    return not rows.options.columns and {"reference_date", "report_date", "confirm"} <= set(rows.unused)


def sum_reports(table: RawTable) -> tuple[np.ndarray, Calendar]:
    """All that has been reported of each period; NaN if it has no row, unless that means zero."""
    reports = _read_reports(table, None)
    timely = reports.take(reports.delays >= 0)
    span = Span(int((timely.events + timely.delays).max()), int(timely.events.max()), 0)
    start, end = _window(table, reports.calendar, int(timely.events.min()), span)
    periods = np.arange(start, end + 1)
    totals = np.bincount(timely.events, timely.counts)[periods]
    calendar = starting_at(reports.calendar, start)
    listed = np.flatnonzero(np.isin(periods, timely.events))
    return mark_absent(CountRows(table, "", calendar, listed, totals[listed]), totals), calendar


def _is_for_triangle(rows: RawTable) -> bool:
    return rows.roles is TRIANGLE_FORMAT.roles


def _read_reports(table: RawTable, whole: Reports | None) -> Reports:
    if columns := find_triangle(table):
        reports = read_wide_triangle(table, columns, whole)
    else:
        reports = read_report_rows(table, whole, _is_for_triangle(table))
    require(
        reports.counts[reports.delays >= 0].any(),
        f"{table.name}: every count is zero or comes before its event, so there is nothing to estimate.",
    )
    return reports


def _read_whole(rows: RawTable, as_of: AsOf) -> tuple[Reports, Span, list[str]]:
    """The table of which the rows are one group, with the warnings about its span. It is read only once."""
    assert rows.whole is not None
    known = _WHOLES.setdefault(rows.whole, {})
    if as_of not in known:
        table = rows.whole.part()
        table.pooled = [*table.pooled, *rows.selected]  # a group that totals the others changes no span
        reports = _read_reports(table, None)
        table.origin.warnings.clear()
        span = find_span(table, reports.take(reports.delays >= 0), as_of)
        known[as_of] = reports, span, table.origin.warnings
    return known[as_of]


def _within_group(table: RawTable, reports: Reports, whole: Calendar, span: Span) -> Span:
    calendar = reports.calendar
    shift = int(whole.periods_at(calendar.last_days(0)))
    span = Span(*(period - shift for period in span))
    if reports.events.max() < span.last and events_stop(reports, span.last):
        table.warn(
            f"This group has no event after {calendar.label(reports.events.max())}, though others have. That "
            "was read as no cases: if it has stopped reporting, its latest estimates are too low."
        )
    return span


def _window(table: RawTable, calendar: Calendar, first: int, span: Span) -> tuple[int, int]:
    """The first and last periods of events that are used."""
    options, start, end = table.options, first, span.last
    require(start <= end, f"{table.name}: nothing had been reported by {calendar.label(span.as_of)}.")
    if options.from_ is not None:
        start = max(start, calendar.period_of(options.from_, option("from_")))
    if options.until is not None:
        end = min(end, calendar.period_of(options.until, option("until")))
    require(
        start <= end,
        f"{table.name} runs from {calendar.label(first)} to {calendar.label(span.last)}, and "
        f"{option('from_')} and {option('until')} leave no row of it.",
    )
    require(
        span.as_of - start < MAX_PERIODS,
        f"{table.name} runs from {calendar.label(start)} to {calendar.label(span.as_of)}, and the limit is "
        f"{MAX_PERIODS:,} {calendar.unit}s. Correct any mistyped date, or pass {option('from_')} or "
        f"{option('as_of')}.",
    )
    return start, end


def _tabulate(table: RawTable, reports: Reports, first: int, span: Span) -> Triangle:
    start, end = _window(table, reports.calendar, first, span)
    calendar, as_of, last = starting_at(reports.calendar, start), span.as_of - start, end - start
    periods, delays, counts = reports.events - start, reports.delays, reports.counts
    known, inside = periods + delays <= as_of, (periods >= 0) & (periods <= last)
    if later := counts[~known & (delays >= 0)].sum():
        table.note(
            f"{counted(later, 'report', 'is')} unused, having come after the {calendar.unit} of "
            f"{calendar.label(as_of)}."
        )
    if outside := counts[known & ~inside & (delays >= 0)].sum():
        table.note(
            f"{counted(outside, 'case', 'was')} set aside for being outside {option('from_')} and "
            f"{option('until')}."
        )

    early = known & (delays < 0) & (counts != 0)
    early_in = np.column_stack(_sums((periods + delays)[early], np.abs(counts[early])))
    if set_aside := int(early_in[:, 1].sum()):
        table.warn(f"{counted(set_aside, 'report', 'was')} set aside for being dated before the event.")

    used = known & inside & (delays >= 0)
    cells, count = _sums(periods[used] * (as_of + 1) + delays[used], counts[used])
    require(
        count.sum() > 0, f"{table.name}: no case of those dates had been reported by {calendar.label(as_of)}."
    )
    period, delay = np.divmod(cells, as_of + 1)
    opening = max(span.opening - start, 0)
    triangle = Triangle(
        calendar, period, delay, count, as_of, last, opening, set_aside, table.origin, early_in
    )
    check_totals(table, calendar, triangle.totals(), np.bincount(periods[used], minlength=last + 1) > 0)
    if opening:
        table.note(
            f"The first reports, of {calendar.label(opening - 1)}, may hold all that had come by then."
        )
    if withdrawn := -count[count < 0].sum():
        table.note(f"{counted(withdrawn, 'report', 'was')} withdrawn later.")
    table.note(
        f"{count.sum():,} cases in {last + 1:,} {calendar.unit}s, from {calendar.label(0)} to "
        f"{calendar.label(last)}, as reported up to {calendar.label(as_of)}."
    )
    return triangle


def _sums(keys: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The keys whose counts do not add up to zero, in order, and those sums."""
    distinct, places = np.unique(keys, return_inverse=True)
    sums = np.bincount(places, counts).astype(np.int64)
    return distinct[sums != 0], sums[sums != 0]
