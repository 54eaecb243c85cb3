"""Cases by period, from a table of counts or a line list."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.calendar import Calendar
from epiberg.data.errors import require
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions, options_besides, refuse_options
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.roles import Role
from epiberg.data.sources import Origin, Source
from epiberg.data.structure.batches import describe_batches, find_batches
from epiberg.data.structure.blanks import sum_by_period
from epiberg.data.structure.corrections import apply_corrections
from epiberg.data.structure.count_columns import COUNT, named_counts, unnamed_counts
from epiberg.data.structure.count_table import read_count_rows
from epiberg.data.structure.measures import keep_outpatients
from epiberg.data.structure.periods import place_rows
from epiberg.data.structure.releases import refuse_several_exports
from epiberg.data.structure.repeats import CASE_ID, set_aside_repeats
from epiberg.data.structure.report_columns import REPORT
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.window import last_period_known
from epiberg.data.times import RELEASE, TIME_ROLES, Timing, read_timing
from epiberg.data.triangle import is_only_a_triangle, reshape, sum_reports

INCOMPLETE = Role(("incomplete",), ("in_reporting_delay_period",))
WITH_NEXT = Role(("counted_with_next",))
_ROLES = (*TIME_ROLES, COUNT, INCOMPLETE, RELEASE, REPORT, CASE_ID)


@dataclass(frozen=True)
class Counts:
    """Cases in consecutive periods.

    Attributes:
        values: one for each period; NaN where it was not observed.
        absent_is_zero: the source lists every case, so there were none before its first period.
        margins: if any count is suppressed, how far the truth may lie on either side of each value.
        batched: if any period had no report, whether each one's cases are counted with the next period's.
    """

    values: np.ndarray
    calendar: Calendar
    origin: Origin
    absent_is_zero: bool = False
    margins: np.ndarray | None = None
    batched: np.ndarray | None = None

    def to_series(self) -> pd.Series:
        labels = self.calendar.labels(np.arange(len(self.values)))
        name = "date" if self.calendar.dated else "year" if self.calendar.unit == "year" else "day"
        return pd.Series(self.values, index=pd.Index(labels, name=name), name="count")


COUNTS = TableFormat(_ROLES, options_besides(), reshape, Counts)


def read_counts(source: Source, options: ReadOptions | None = None) -> Counts:
    """Read counts by day, week, month, quarter or year, or a line list with a row for each case."""
    return as_counts(RawTable(source, COUNTS, options))


def is_at_cutoff(table: RawTable) -> bool:
    """Whether the rows are those known at a backtest's cut-off. A group that ends early has its `whole`."""
    return table.complete_until is not None and table.whole is None


def as_counts(table: RawTable) -> Counts:
    require(
        not table.has_delay_columns,
        f"{table.name} has a column for each delay, so its rows hold reports from after the cut-off. For a "
        "backtest of this model, give it as date,report_date,count.",
    )
    counts = _from_triangle(table) if is_only_a_triangle(table) else _from_rows(table)
    values, calendar = counts.values, counts.calendar
    require(np.nansum(values), f"{table.name}: every count is zero, so there is nothing to estimate.")
    total = f"{np.nansum(values):,.1f}".removesuffix(".0")
    table.note(
        f"{total} cases in {len(values):,} {calendar.unit}s, "
        f"from {calendar.label(0)} to {calendar.label(len(values) - 1)}."
    )
    return counts


def _from_rows(table: RawTable) -> Counts:
    if headers := named_counts(table):
        keep_outpatients(table)
    timing = read_timing(table)
    headers = headers or unnamed_counts(table, timing.times)
    return _from_counts(table, timing, headers) if headers else _from_line_list(table, timing)


def _from_triangle(table: RawTable) -> Counts:
    refuse_options(table.options, ("zeros", "blanks"), f"{table.name}, which is a triangle")
    given, calendar = sum_reports(table)
    values, _ = apply_corrections(given, np.zeros(len(given)), calendar, table.origin)
    return Counts(values, calendar, table.origin)


def _from_line_list(table: RawTable, timing: Timing) -> Counts:
    refuse_options(table.options, ("counts", "blanks"), f"{table.name}, which is a line list")
    refuse_several_exports(table, timing.times)
    timing = timing._replace(times=timing.times[set_aside_repeats(table)])
    rows, length = place_rows(table, timing, None, np.ones(len(table)))
    _warn_of_incomplete(rows)
    totals, unit = np.bincount(rows.periods, minlength=length).astype(float), rows.calendar.unit
    table.note(f"A line list: each row is one case, and a {unit} with no row has none.")
    if len(totals) >= 8 and (totals == 1).all():
        table.warn(f"Every {unit} has one row, read as one case. Is a column of counts missing?")
    nowhere = np.zeros(length, bool)
    batched = silent_zeros(table, totals, rows.calendar, known=nowhere, corrected=nowhere)
    return Counts(totals, rows.calendar, table.origin, not rows.cut_at_start, batched=_if_any(batched))


def _from_counts(table: RawTable, timing: Timing, headers: list[str]) -> Counts:
    refuse_options(table.options, ["repeats"], f"{table.name}, which is not a line list")
    if stated := table.find(WITH_NEXT):  # `epiberg read` wrote it, and has settled these
        table.options = replace(table.options, counts="new", zeros="real", blanks="unobserved")
    rows = read_count_rows(table, timing, COUNT, headers)
    require(
        not np.isnan(rows.values).all(), f"{table.name}: every count in column '{rows.header}' is missing."
    )
    _warn_of_incomplete(rows)
    given, margins, batched, calendar = sum_by_period(rows)
    if stated:
        batched = np.bincount(rows.periods, table.parse(stated, cells.flag) == 1) > 0
    if table.options.absent == "zero" and not rows.differenced:
        last = last_period_known(table, calendar)
        if table.options.until is not None:
            last = min(last, calendar.period_of(table.options.until, option("until")))
        more = max(last + 1 - len(given), 0)
        given, margins, batched = (np.pad(each, (0, more)) for each in (given, margins, batched))
    if batched.any():
        table.note(describe_batches(batched, calendar))
    values, margins = apply_corrections(given, margins, calendar, table.origin)
    zero_before = table.options.absent == "zero" and not rows.cut_at_start
    batched |= silent_zeros(table, values, calendar, batched, corrected=values != given)
    return Counts(values, calendar, table.origin, zero_before, _if_any(margins), _if_any(batched))


def _if_any(values: np.ndarray) -> np.ndarray | None:
    return values if values.any() else None


def silent_zeros(
    table: RawTable, values: np.ndarray, calendar: Calendar, known: np.ndarray, corrected: np.ndarray
) -> np.ndarray:
    """The zeros that stand for no report, besides the periods that are `known` to have had none."""
    unit, zeros = calendar.unit, table.options.zeros
    found = find_batches(values, unit, zeros, corrected) & ~known
    if (found & corrected).any():
        table.note(
            f"A {unit} that a correction has emptied is no true zero, so it is fitted together with the next."
        )
    if (silent := found & ~corrected).any():
        hint = f" If the zeros are true counts, pass {option('zeros', 'real')}." * (zeros is None)
        table.note(describe_batches(silent, calendar) + hint)
    return found


def _warn_of_incomplete(rows: CountRows) -> None:
    """The column may say yes or no, or repeat the counts that are incomplete."""
    table = rows.table
    if header := table.find(INCOMPLETE):
        yes_or_no = table.holds(header, cells.flag)
        marks = table.parse(header, cells.flag if yes_or_no else cells.amount, words=not yes_or_no)
        if (flagged := rows.periods[marks > 0]).size:
            table.warn(
                f"Column '{header}' marks counts from {rows.calendar.label(flagged.min())} as incomplete. "
                "Unless a reporting delay is given, a late decline may be an artefact of that."
            )
