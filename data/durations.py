"""Durations that are exact, right-censored, or known only through windows of days."""

from dataclasses import dataclass

import numpy as np

from epiberg.data import cells
from epiberg.data.calendar import DAYS_IN
from epiberg.data.errors import require
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.roles import Role
from epiberg.data.sources import Origin, Source
from epiberg.data.structure.censoring import CENSORED, OBSERVED, duration_or_at_least, read_ended
from epiberg.data.structure.repeats import CASE_ID, set_aside_repeats
from epiberg.data.structure.tallies import TALLY, one_for_each_case, read_tally
from epiberg.data.times import parse_days

DURATION = Role(("duration",), ("durations|delay|time|days|months|years|duration_.*",))
EXPOSURE_START = Role(("exposure_start", "exposure"), ("(date_)?exposure(_start)?(_date)?",))
EXPOSURE_END = Role(("exposure_end",), ("(date_)?exposure_end(_date)?",))
ONSET = Role(("onset",), ("date_(of_)?onset|onset_date",))
_ROLES = (DURATION, OBSERVED, CENSORED, TALLY, CASE_ID, EXPOSURE_START, EXPOSURE_END, ONSET)


@dataclass(frozen=True)
class Durations:
    """Each case's duration lies between `shortest` and `longest`.

    They are equal when it is exact, and `longest` is infinite when it is right-censored. With `whole_days`
    they are differences between calendar days, either end of which may fall at any time of its day.
    `unit` is the one that the table itself names, if any.
    """

    shortest: np.ndarray
    longest: np.ndarray
    whole_days: bool
    unit: str | None
    origin: Origin


DURATIONS = TableFormat(_ROLES, ("line_list", "repeats", "pool"), typed=Durations)


def read_durations(source: Source, options: ReadOptions | None = None) -> Durations:
    """Read `duration,observed` or `exposure_start,exposure_end,onset`, by case or as a tally."""
    return as_durations(RawTable(source, DURATIONS, options))


def as_durations(table: RawTable) -> Durations:
    start = None if table.chosen(DURATION) else table.find(EXPOSURE_START)
    times = [start, table.find(EXPOSURE_END) or start, table.need(ONSET)] if start else [table.need(DURATION)]
    set_aside_repeats(table)
    cases = read_tally(table, None if start else times[0])
    if not cases.all():
        table.keep(cases > 0)
    shortest, longest, whole_days, unit = _windows(table, times) if start else _measured(table, times[0])
    if table.used_for(TALLY):
        shortest, longest = one_for_each_case(table, cases[cases > 0], shortest, longest)
    usable = ~(np.isnan(shortest) | np.isnan(longest))
    if not usable.all():
        table.note(f"{(~usable).sum():,} rows with a missing value were set aside.")
    ended = int(np.isfinite(longest[usable]).sum())
    require(ended >= 2, f"{table.name}: a fit needs at least 2 durations that ended, and there are {ended}.")
    table.note(f"{usable.sum():,} durations, of which {usable.sum() - ended:,} are censored.")
    return Durations(shortest[usable], longest[usable], whole_days, unit, table.origin)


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


def _windows(table: RawTable, headers: list[str]) -> tuple[np.ndarray, np.ndarray, bool, str | None]:
    (start, end, onset), dated = zip(
        *(parse_days(table, header, words=True) for header in headers), strict=True
    )
    require(len(set(dated)) == 1, f"{table.name}: give exposure and onset both as dates or both as numbers.")
    table.refuse(end < start, headers[1], "exposure ends before it starts. Correct one of the two.")
    table.refuse(onset < start, headers[2], "onset comes before any exposure. Correct one of the two.")
    if late := int((end > onset).sum()):
        table.note(f"In {late} rows exposure ends after onset, and was cut at the onset day.")
    return np.maximum(onset - end, 0), onset - start, True, "day"
