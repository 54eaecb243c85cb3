"""Cases by period, from a table of counts or a line list."""

from dataclasses import dataclass, replace
from functools import partial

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
from epiberg.data.structure import blanks
from epiberg.data.structure.batches import describe_batches, find_batches
from epiberg.data.structure.corrections import apply_corrections, note_corrections
from epiberg.data.structure.count_columns import COUNT, named_counts, unnamed_counts
from epiberg.data.structure.count_table import mark_absent, parts_of_one_count
from epiberg.data.structure.measures import keep_outpatients
from epiberg.data.structure.periods import place_rows
from epiberg.data.structure.releases import refuse_several_exports
from epiberg.data.structure.repeats import CASE_ID, set_aside_repeats
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.running_totals import new_by_period
from epiberg.data.structure.wide import dates_down
from epiberg.data.times import RELEASE, TIME_ROLES, Ticks, read_ticks

INCOMPLETE = Role(("incomplete",), ("in_reporting_delay_period",))
WITH_NEXT = Role(("counted_with_next",))
_ROLES = (*TIME_ROLES, COUNT, INCOMPLETE, RELEASE, CASE_ID)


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


COUNTS = TableFormat(_ROLES, options_besides(), partial(dates_down, "onsets"), Counts)


def read_counts(source: Source, options: ReadOptions | None = None) -> Counts:
    """Read counts by day, week, month, quarter or year, or a line list with a row for each case."""
    return as_counts(RawTable(source, COUNTS, options))


def as_counts(table: RawTable) -> Counts:
    if headers := named_counts(table):
        keep_outpatients(table)
    ticks = read_ticks(table)
    headers = headers or unnamed_counts(table, ticks.times)
    counts = _from_counts(table, ticks, headers) if headers else _from_line_list(table, ticks)

    values, calendar = counts.values, counts.calendar
    require(np.nansum(values), f"{table.name}: every count is zero, so there is nothing to estimate.")
    total = f"{np.nansum(values):,.1f}".removesuffix(".0")
    table.origin.notes.append(
        f"{total} cases in {len(values):,} {calendar.unit}s, "
        f"from {calendar.label(0)} to {calendar.label(len(values) - 1)}."
    )
    return counts


def _from_line_list(table: RawTable, ticks: Ticks) -> Counts:
    refuse_options(table.options, ("counts", "blanks"), f"{table.name}, which is a line list")
    refuse_several_exports(table, ticks.times)
    ticks = ticks._replace(times=ticks.times[set_aside_repeats(table)])
    rows, length = place_rows(table, ticks, None, np.ones(len(table)))
    _warn_of_incomplete(rows)
    totals, unit = np.bincount(rows.periods, minlength=length).astype(float), rows.calendar.unit
    table.origin.notes.append(f"A line list: each row is one case, and a {unit} with no row has none.")
    if len(totals) >= 8 and (totals == 1).all():
        table.origin.warnings.append(
            f"Every {unit} has one row, read as one case. Is a column of counts missing?"
        )
    return _with_batches(
        Counts(totals, rows.calendar, table.origin, not rows.cut_at_start), table.options.zeros
    )


def _from_counts(table: RawTable, ticks: Ticks, headers: list[str]) -> Counts:
    refuse_options(table.options, ["repeats"], f"{table.name}, which is not a line list")
    if stated := table.find(WITH_NEXT):  # `epiberg read` wrote it, and has settled these
        table.options = replace(table.options, counts="new", zeros="real", blanks="unobserved")
    options = table.options
    rows = parts_of_one_count(table, ticks, COUNT, headers)
    require(
        not np.isnan(rows.values).all(), f"{table.name}: every count in column '{rows.header}' is missing."
    )
    _warn_of_incomplete(rows)

    calendar, values = rows.calendar, np.bincount(rows.periods, rows.values)
    margins = np.zeros(len(values)) if rows.margins is None else np.bincount(rows.periods, rows.margins)
    if rows.differenced or options.blanks == "batched":
        values = (
            new_by_period(rows) if rows.differenced else np.where(np.bincount(rows.periods), values, np.nan)
        )
        first_is_known = not np.isnan(values[rows.periods[~np.isnan(rows.values)].min()])
        if weeks := blanks.as_weeks(values, calendar, options.week_dates):
            values, margins, calendar = values[weeks[0]], margins[weeks[0]], weeks[1]
            table.origin.notes.append("Each count is the total of a week.")
        values, batched = blanks.as_batches(values, leading=first_is_known and not rows.cut_at_start)
    else:
        values, batched = mark_absent(rows, values), np.zeros(len(values), bool)
        if not options.blanks:
            blanks.refuse_doubtful_blanks(table, values, calendar)
    if stated:
        batched = np.bincount(rows.periods, table.parse(stated, cells.flag) == 1) > 0
    if batched.any():
        table.origin.notes.append(describe_batches(batched, calendar))

    given = values
    values, margins, taken, too_large = apply_corrections(given, margins)
    note_corrections(taken, too_large, calendar, table.origin)
    zero_before = options.absent == "zero" and not rows.cut_at_start
    counts = Counts(
        values,
        calendar,
        table.origin,
        zero_before,
        margins if margins.any() else None,
        batched if batched.any() else None,
    )
    return _with_batches(counts, options.zeros, corrected=values != given)


def _with_batches(counts: Counts, zeros: str | None, corrected: np.ndarray | None = None) -> Counts:
    """Adds the zeros that stand for no report to the periods that are already known to have had none."""
    unit, notes = counts.calendar.unit, counts.origin.notes
    corrected = np.zeros(len(counts.values), bool) if corrected is None else corrected
    found = find_batches(counts.values, unit, zeros, corrected)
    if counts.batched is not None:
        found &= ~counts.batched
    if not found.any():
        return counts
    if (found & corrected).any():
        notes.append(
            f"A {unit} that a correction has emptied is no true zero, so it is fitted together with the next."
        )
    if (silent := found & ~corrected).any():
        hint = f" If the zeros are true counts, pass {option('zeros', 'real')}." * (zeros is None)
        notes.append(describe_batches(silent, counts.calendar) + hint)
    return replace(counts, batched=found if counts.batched is None else found | counts.batched)


def _warn_of_incomplete(rows: CountRows) -> None:
    """The column may say yes or no, or repeat the counts that are incomplete."""
    table = rows.table
    if header := table.find(INCOMPLETE):
        marks = table.parse(
            header, cells.flag if table.holds(header, cells.flag) else cells.or_words(cells.amount)
        )
        if (flagged := rows.periods[marks > 0]).size:
            table.origin.warnings.append(
                f"Column '{header}' marks counts from {rows.calendar.label(flagged.min())} as incomplete. "
                "Unless a reporting delay is given, a late decline may be an artefact of that."
            )
