"""Counts that may still be growing, with the dates of their reports where the table has them."""

from dataclasses import dataclass

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.counts import Counts, as_counts, is_at_cutoff, silent_zeros
from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.options import refuse_options
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.corrections import apply_corrections
from epiberg.data.structure.report_rows import read_times
from epiberg.data.structure.wide_triangle import find_triangle
from epiberg.data.triangle import AsOf, Triangle, as_triangle, has_report_dates

_MIN_SHARE_DATED = 0.8


@dataclass(frozen=True)
class Arriving(Counts):
    """From a table that dates its reports.

    Attributes:
        triangle: those reports; or None, if the `problem` kept them from being read.
        at_cutoff: whether these are the rows that a backtest's fit is given.
    """

    triangle: Triangle | None = None
    problem: str = ""
    at_cutoff: bool = False


def as_arriving(rows: RawTable, as_of: AsOf, mean_delay: float | None = None) -> Counts:
    """A plain table is read as `as_counts` reads it.

    `mean_delay` is that of a reporting delay which is known already, so that dates of report can be spared.
    """
    if rows.has_delay_columns:  # its rows hold later reports too
        day = Calendar("day", 0, as_triangle(rows).calendar.has_dates).label(rows.complete_until or 0)
        return _from_reports(rows, as_triangle(rows, day))
    if not has_report_dates(rows):
        return as_counts(rows)
    if as_of is not None:
        return _as_of(rows, as_of, needs_reports=mean_delay is None)
    try:
        summed = as_counts(rows.part())
    except InputError as refusal:
        try:
            return _from_reports(rows, as_triangle(rows))
        except InputError:
            raise refusal from None
    if mean_delay == 0:
        return as_counts(rows)
    try:
        triangle = as_triangle(rows)
        dated, cases = triangle.count.sum(), np.nansum(summed.values)
        require(
            dated >= _MIN_SHARE_DATED * cases,
            f"only {dated:,} of the {cases:,.0f} cases have a date of report that can be used.",
        )
        return _from_reports(rows, triangle)
    except InputError as refusal:
        return Arriving(**vars(as_counts(rows)), problem=str(refusal))


def _as_of(rows: RawTable, as_of: AsOf, needs_reports: bool) -> Counts:
    try:
        return _from_reports(rows, as_triangle(rows, as_of))
    except InputError as refusal:
        if needs_reports:
            raise
        rows.warn(f"No report was dropped as too late: {refusal}")
    return as_counts(rows)


def _from_reports(rows: RawTable, triangle: Triangle) -> Arriving:
    refuse_options(rows.options, ["blanks"], f"{rows.name}, which dates its reports")
    table, calendar, given = rows.part(), triangle.calendar, triangle.totals().astype(float)
    table.origin = triangle.origin
    values, _ = apply_corrections(given, np.zeros(len(given)), calendar, table.origin)
    start = table.options.from_
    is_cut = start is not None and calendar.period_of(start, option("from_")) >= 0
    zero_before = not is_cut and (table.options.absent == "zero" or _is_line_list(rows))

    # The last counts are low because their reports are to come, and not because a later count holds them.
    before = np.flatnonzero(values >= np.median(values[-14:]))[-1] + 1
    nowhere, batched = np.zeros(before, bool), np.zeros(len(values), bool)
    batched[:before] = silent_zeros(table, values[:before], calendar, nowhere, (values != given)[:before])
    return Arriving(
        values, calendar, table.origin, zero_before, None, batched if batched.any() else None, triangle,
        at_cutoff=is_at_cutoff(rows),
    )  # fmt: skip


def _is_line_list(rows: RawTable) -> bool:
    found = None if find_triangle(rows.part()) else read_times(rows.part())
    return found is not None and not found[3]
