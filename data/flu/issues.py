"""A weekly series as each issue of it stood."""

from typing import NamedTuple

import numpy as np

from epiberg.data.errors import counted, require
from epiberg.data.option_names import option
from epiberg.data.structure.rows import CountRows, one_row_of_each
from epiberg.data.times import as_days, has_dates, timing_in

WEEKS_KEPT = 4


class Issues(NamedTuple):
    """The newest weeks of every issue but the last.

    Attributes:
        newest: shaped (issue, location). It is the week that the issue added, or -1 if it added none.
        values: shaped (issue, location, weeks back from that).
    """

    newest: np.ndarray
    values: np.ndarray


def issue_days(rows: CountRows, header: str) -> np.ndarray:
    """Of the rows that are left once issues after `until` are dropped. A row with no issue is the oldest."""
    table = rows.table
    if not table.sample(header) or header not in rows.strata and len(table.column(header).categories) < 2:
        return np.zeros(len(table))
    timing = timing_in(table, header)
    require(has_dates(timing), f"{table.name}: column '{header}' must give the date of each issue.")
    days = np.nan_to_num(as_days(timing), nan=-np.inf)
    if (until := table.options.until) is not None:
        known = days <= rows.calendar.last_days(rows.calendar.period_of(until, option("until")))
        require(known.any(), f"{table.name}: nothing had been issued by {until}.")
        rows.keep(known)
        days = days[known]
    table.note(f"It has {counted(len(np.unique(days)), 'issue')}. Each week has its figure from the latest.")
    return days


def through_the_issues(
    rows: CountRows, issued: np.ndarray, parts: np.ndarray, places: np.ndarray, locations: int, adds: bool
) -> tuple[np.ndarray, Issues | None]:
    """The latest values by week and location, and the issues if there are several.

    `parts` numbers the strata, each of which lies at one of the `places`. An issue need list only changes.
    """
    parts = np.unique(parts * np.int64(locations) + places, return_inverse=True)[1]
    within = np.eye(locations)[places[one_row_of_each(parts)]]
    standing = np.zeros((rows.periods.max() + 1, len(within)))
    rows_listed, reached = np.zeros_like(standing), np.full(locations, -1)
    absent = 0.0 if rows.table.options.absent == "zero" else np.nan

    def totals(weeks: np.ndarray | slice) -> np.ndarray:
        """A stratum with no row adds nothing, and one with no figure leaves the sum unknown."""
        values, present = standing[weeks], rows_listed[weeks]
        sums = np.nan_to_num(values if adds else values / present.clip(1)) @ within
        return np.where(present @ within == 0, absent, np.where(np.isnan(values) @ within, np.nan, sums))

    newest, kept, order = [], [], np.argsort(issued, kind="stable")
    for issue in np.split(order, np.unique(issued[order], return_index=True)[1][1:]):
        cell = rows.periods[issue], parts[issue]
        standing[cell] = rows_listed[cell] = 0
        np.add.at(standing, cell, rows.values[issue])  # a week at the turn of the year may come in two parts
        np.add.at(rows_listed, cell, 1)
        before, given = reached.copy(), issue[~np.isnan(rows.values[issue])]
        np.maximum.at(reached, places[given], rows.periods[given])
        weeks = (reached[:, None] - np.arange(WEEKS_KEPT)).clip(0)
        distinct, at = np.unique(weeks, return_inverse=True)
        newest.append(np.where((reached > before) & (reached >= WEEKS_KEPT), reached, -1))
        kept.append(totals(distinct)[at.reshape(weeks.shape), np.arange(locations)[:, None]])
    return totals(slice(None)), Issues(np.array(newest[:-1]), np.array(kept[:-1])) if len(kept) > 1 else None
