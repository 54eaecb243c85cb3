"""Reads a table with a row for each date and a column for each delay."""

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import counted, require
from epiberg.data.option_names import option
from epiberg.data.options import refuse_options
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.count_columns import COUNT
from epiberg.data.structure.delay_columns import DelayColumns, delay_columns
from epiberg.data.structure.labels import may_name_everyone
from epiberg.data.structure.new_or_cumulative import is_headed_cumulative
from epiberg.data.structure.report_columns import DELAY, REPORT
from epiberg.data.structure.reports import (
    Reports,
    exact_counts,
    first_days,
    keep_each_case_once,
    place_events,
)
from epiberg.data.structure.snapshots import Histories, are_totals
from epiberg.data.times import RELEASE, TIME_ROLES, read_timing


def find_triangle(table: RawTable) -> DelayColumns | None:
    """None if the user has said that the table is of another form."""
    if table.options.line_list or any(map(table.chosen, (COUNT, REPORT, DELAY, RELEASE))):
        return None
    return delay_columns(table.unused)


def read_wide_triangle(table: RawTable, columns: DelayColumns, whole: Reports | None) -> Reports:
    refuse_options(table.options, ["repeats"], f"{table.name}, which is not a line list")
    what = f"'{columns.headers[0]}' to '{columns.headers[-1]}'"
    table.ignore(columns.headers)
    timing = read_timing(table)
    sums = np.nansum(_cells(table, columns), axis=1)
    rows = place_events(table, timing, what, sums, np.full(len(table), np.nan), whole and whole.calendar)
    calendar = rows.calendar
    require(
        columns.unit in (None, calendar.unit),
        f"{table.name}: the rows are by {calendar.unit}, and the delays {what} are in {columns.unit}s. Give "
        "both in one unit, or give the table as date,report_date,count.",
    )
    table.note(f"A triangle: columns {what} are delays in {calendar.unit}s, from {columns.first}.")
    keep_each_case_once(rows, rows.events)
    _check_neighbours(table, columns, rows.strata)

    values = _cells(table, columns)
    reported = rows.events[:, None] + columns.first + np.arange(values.shape[1])
    seen = _seen(table, values, reported, columns)
    row = np.nonzero(seen)[0]
    strata = rows.groups([header for header in rows.strata if header not in rows.totalled])
    histories = Histories.of(
        strata[row], rows.events[row], first_days(calendar, reported[seen]), values[seen]
    )
    if whole or table.options.counts:
        cumulative = whole.cumulative if whole else table.options.counts == "cumulative"
    else:
        remedy = (
            f"Pass {option('counts', 'cumulative')} if each is the total up to its delay, or "
            f"{option('counts', 'new')} if each holds only new reports."
        )
        cumulative = are_totals(
            table, histories, calendar, is_headed_cumulative(columns.headers[:1]), what, remedy
        )
    if cumulative:
        table.note("Each cell is the total up to its delay, so differences were taken.")
    counts = histories.changes if cumulative else histories.values
    return Reports(calendar, histories.events, histories.days, counts, "triangle", cumulative)


def _check_neighbours(table: RawTable, columns: DelayColumns, strata: list[str]) -> None:
    """A column such as `same day` or `later` holds reports too."""
    headers = table.headers
    before, after = headers.index(columns.headers[0]) - 1, headers.index(columns.headers[-1]) + 1
    numeric = [
        header
        for header in table.unused
        if header not in (*strata, *table.settled)
        and not may_name_everyone(header)
        and not any(role.candidates([header]) for role in TIME_ROLES)
        and table.holds(header, cells.number)
    ]
    require(
        not (columns.first and before >= 0 and headers[before] in numeric),
        f"{table.name}: the delays start at 1, after column '{headers[before]}'. If that is delay 0, head it "
        "like the others; and if not, remove it.",
    )
    if after < len(headers) and headers[after] in numeric:
        table.warn(f"Column '{headers[after]}' was not used. If it is a delay, head it like the others.")


def _cells(table: RawTable, columns: DelayColumns) -> np.ndarray:
    return np.column_stack([exact_counts(table, header) for header in columns.headers])


def _seen(table: RawTable, values: np.ndarray, reported: np.ndarray, columns: DelayColumns) -> np.ndarray:
    """The cells that have a count. A column for all longer delays is often filled in ahead of its time."""
    seen = ~np.isnan(values)
    dated = slice(-1 if columns.open_ended else None)
    require(seen[:, dated].any(), f"{table.name}: every count is missing.")
    due = reported <= reported[:, dated][seen[:, dated]].max()
    if columns.open_ended:
        header, longer = columns.headers[-1], np.nan_to_num(values[:, -1])
        table.refuse(~due[:, -1] & (longer != 0), header, "no report can be this late yet. Correct it.")
        if longer.any():
            table.warn(
                f"In '{header}', {counted(longer.sum(), 'report', 'was')} put at the shortest delay that it "
                "holds, so some count as known before they were."
            )
    if (gaps := (due & ~seen)[:, dated]).any():
        row, place = np.argwhere(gaps)[0]
        table.warn(
            f"{counted(gaps.sum(), 'cell', 'is')} blank although later reports are in, the first in row "
            f"{table.row(row)}, column '{columns.headers[place]}'. That was read as no new report."
        )
    return seen & due
