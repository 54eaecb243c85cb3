"""Durations that are exact, right-censored, or known only through windows of time."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from epiberg.data import cells
from epiberg.data.calendar import DAYS_IN
from epiberg.data.errors import InputError, require
from epiberg.data.event_windows import EventWindows
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions, refuse_options
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.roles import Role
from epiberg.data.sources import Origin, Source, load_grid
from epiberg.data.structure.censoring import (
    CENSORED,
    OBSERVED,
    duration_or_at_least,
    read_ended,
    read_ended_between_dates,
)
from epiberg.data.structure.event_columns import (
    EVENT_ROLES,
    FIRST,
    SECOND,
    EventColumns,
    find_exposure_columns,
    find_line_list_columns,
    read_exposure_windows,
    read_line_list_windows,
)
from epiberg.data.structure.event_rows import usable_in_line_list, with_last_days, within_limits
from epiberg.data.structure.repeats import CASE_ID, set_aside_repeats
from epiberg.data.structure.tallies import TALLY, one_for_each_case, read_tally, refuse_unread_tally

DURATION = Role(("duration",), ("durations|delay|time|days|months|years|duration_.*",))
_ROLES = (DURATION, OBSERVED, CENSORED, TALLY, CASE_ID, *EVENT_ROLES)


@dataclass(frozen=True)
class Durations:
    """Each case's duration lies between `shortest` and `longest`.

    They are equal when it is exact, and `longest` is infinite when it is right-censored. With `whole_days`
    they are differences between calendar days, either end of which may fall at any time of its day.
    `unit` is the one that the table itself names, if any. `windows` say when the two events fell, if the
    table dates both for every case.
    """

    shortest: np.ndarray
    longest: np.ndarray
    whole_days: bool
    unit: str | None
    origin: Origin
    windows: EventWindows | None = None


DURATIONS = TableFormat(
    _ROLES,
    ("line_list", "repeats", "pool", "from_", "until"),
    typed=Durations,
    load=partial(load_grid, times_of_day=True),
)


def read_durations(source: Source, options: ReadOptions | None = None) -> Durations:
    """Read `duration,observed`, windows of exposure and onset, or two dates; by case or as a tally."""
    return as_durations(RawTable(source, DURATIONS, options))


def as_durations(table: RawTable) -> Durations:
    named = table.chosen(FIRST) or table.chosen(SECOND)
    require(not (named and table.chosen(DURATION)), "Name either the duration or its two dates, not both.")
    if not (named or table.chosen(DURATION)) and (columns := find_exposure_columns(table)):
        durations = _from_exposures(table, columns)
    elif (named or not _has_durations(table)) and (columns := find_line_list_columns(table)):
        durations = _from_line_list(table, columns)
    elif header := table.find(DURATION):
        durations = _from_lengths(table, header)
    else:
        dates = option("columns", {"first": "NAME", "second": "NAME"})
        raise InputError(f"{table.lacks(DURATION)} For a line list, name its two dates with {dates}.")
    cases, ended = len(durations.longest), int(np.isfinite(durations.longest).sum())
    require(ended >= 2, f"{table.name}: a fit needs at least 2 durations that ended, and there are {ended}.")
    table.note(f"{cases:,} durations, of which {cases - ended:,} are censored.")
    return durations


def durations_between(windows: EventWindows, origin: Origin) -> Durations:
    return Durations(*windows.extremes, windows.whole_days, "day", origin, windows)


def windows_needed(durations: Durations) -> EventWindows | None:
    """The windows, where they say more than the shortest and longest delays do."""
    return None if durations.windows is None or durations.windows.is_plain else durations.windows


def _has_durations(table: RawTable) -> bool:
    headers = DURATION.candidates(table.unused)
    return bool(table.chosen(DURATION)) or not all(table.holds(header, cells.day) for header in headers)


def _from_lengths(table: RawTable, header: str) -> Durations:
    refuse_options(table.options, ("from_", "until"), "durations that have no dates")
    cases = _cases_in_rows(table, header)
    shortest, longest, whole_days, unit = _measured(table, header)
    bounds = _by_case(table, cases, np.array([shortest, longest]))
    shortest, longest = bounds[:, _complete(table, bounds)]
    return Durations(shortest, longest, whole_days, unit, table.origin)


def _from_exposures(table: RawTable, columns: EventColumns) -> Durations:
    cases = _cases_in_rows(table, None)
    windows = read_exposure_windows(table, columns)
    windows = replace(windows, bounds=_by_case(table, cases, windows.bounds))
    windows = windows.take(within_limits(table, windows))
    return durations_between(windows.take(_complete(table, windows.bounds)), table.origin)


def _from_line_list(table: RawTable, columns: EventColumns) -> Durations:
    cases = _cases_in_rows(table, None)
    refuse_unread_tally(table)
    windows = read_line_list_windows(table, columns)
    marked = _by_case(table, cases, np.vstack([windows.bounds, read_ended_between_dates(table)]))
    windows = with_last_days(replace(windows, bounds=marked[:4]))
    kept = np.flatnonzero(within_limits(table, windows))
    kept = kept[usable_in_line_list(table, windows.take(kept))]
    kept = kept[_complete(table, marked[:, kept])]
    durations = durations_between(windows.take(kept), table.origin)
    if (ended := marked[4, kept] == 1).all():
        return durations
    return replace(durations, longest=np.where(ended, durations.longest, np.inf), windows=None)


def _cases_in_rows(table: RawTable, duration: str | None) -> np.ndarray:
    set_aside_repeats(table)
    cases = read_tally(table, duration)
    if not cases.all():
        table.keep(cases > 0)
    return cases[cases > 0]


def _by_case(table: RawTable, cases: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return one_for_each_case(table, cases, bounds) if table.used_for(TALLY) else bounds


def _complete(table: RawTable, bounds: np.ndarray) -> np.ndarray:
    if (missing := np.isnan(bounds).any(axis=0)).any():
        table.note(f"{missing.sum():,} rows with a missing value were set aside.")
    return ~missing


def _measured(table: RawTable, header: str) -> tuple[np.ndarray, np.ndarray, bool, str | None]:
    duration, observed = table.parse(header, duration_or_at_least), read_ended(table, header)
    whole_days = bool(((duration == 0) & (observed == 1)).any())
    if whole_days:
        table.refuse(
            (duration == 0) & (np.nan_to_num(duration) % 1 != 0).any(),
            header,
            "an exact duration must be above zero. Correct it, or round every duration to whole days.",
        )
        table.note("Some durations are 0, so all are read as differences between dates.")
    unit = next((unit for unit in DAYS_IN if unit in header.lower()), None)
    if any(map(cells.is_elapsed, table.sample(header))):
        unit = "day"
        table.note(f"Column '{header}' holds differences of times, which were read in days.")
    return duration, np.where(observed == 0, np.inf, duration * observed), whole_days, unit
