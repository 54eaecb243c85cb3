"""Finds the columns that date a delay's two events, and reads them as windows."""

from typing import NamedTuple

import numpy as np

from epiberg.data import cells
from epiberg.data.calendar import Calendar
from epiberg.data.errors import Ambiguous, InputError, listed, require
from epiberg.data.event_windows import MINUTES, EventWindows
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.clock import time_of_day
from epiberg.data.reading.words import simplify
from epiberg.data.roles import Role
from epiberg.data.times import parse_days

EXPOSURE_START = Role(("exposure_start", "exposure"), ("(date_)?exposure(_start)?(_date)?",))
EXPOSURE_END = Role(("exposure_end",), ("(date_)?exposure_end(_date)?",))
ONSET = Role(("onset",), ("date_(of_)?onset|onset_date",))
ONSET_START = Role(("onset_start",), ("(date_)?onset_start(_date)?",))
ONSET_END = Role(("onset_end",), ("(date_)?onset_end(_date)?",))
FIRST, SECOND = Role(("first",)), Role(("second",))
EVENT_ROLES = (EXPOSURE_START, EXPOSURE_END, ONSET, ONSET_START, ONSET_END, FIRST, SECOND)

_MINUTE = 1 / MINUTES
_MOSTLY = 0.5
_MIN_IN_ORDER = 0.75
_MIN_SPACED_DATES = 6


class EventColumns(NamedTuple):
    first_start: str
    first_end: str
    second_start: str
    second_end: str


def find_exposure_columns(table: RawTable) -> EventColumns | None:
    """None unless the table has an exposure, and an onset or no other date to take its place."""
    if not (table.chosen(EXPOSURE_START) or EXPOSURE_START.candidates(table.unused)):
        return None
    others = (EXPOSURE_END, ONSET, ONSET_START, ONSET_END)
    named = any(table.chosen(role) or role.candidates(table.unused) for role in others)
    if not (named or table.chosen(EXPOSURE_START)) and len(_date_columns(table)) > 1:
        return None
    start = table.need(EXPOSURE_START)
    end = table.find(EXPOSURE_END) or start
    onset = None if table.chosen(ONSET_START) or table.chosen(ONSET_END) else table.find(ONSET)
    if onset:
        for header in ONSET_END.candidates(table.unused):
            table.warn(
                f"Column '{header}' was not used. If it ends a window that '{onset}' starts, pass "
                f"{option('columns', {'onset_start': onset})}."
            )
        return EventColumns(start, end, onset, onset)
    if not any(table.chosen(role) or role.candidates(table.unused) for role in (ONSET_START, ONSET_END)):
        raise table.lacks(ONSET)
    return EventColumns(start, end, table.need(ONSET_START), table.need(ONSET_END))


def find_line_list_columns(table: RawTable) -> EventColumns | None:
    """None unless the user has named an event, or the table has two columns of dates or more."""
    dates, first, second = _date_columns(table), table.chosen(FIRST), table.chosen(SECOND)
    chosen = [header for header in (first, second) if header]
    if not chosen and len(dates) < 2:
        return None
    if len(chosen) < 2 and len(chosen + dates) != 2:
        raise _which_dates(table, chosen + dates)
    first, second = (first or dates[0], second or dates[0]) if chosen else _in_order(table, dates)
    require(first != second, f"{table.name}: '{first}' cannot be both events. Name two columns.")
    table.use(FIRST, first)
    table.use(SECOND, second)
    return EventColumns(first, first, second, second)


def read_exposure_windows(table: RawTable, columns: EventColumns) -> EventWindows:
    """Times of day count only where the onset has a window too."""
    days, dated = _days(table, columns, "exposure and onset")
    clocks = np.full(days.shape, np.nan)
    if dated and columns.second_start != columns.second_end:
        clocks = np.concatenate([_clocks(table, columns[:2]), _clocks(table, columns[2:])])
    bounds = days + np.where(np.isnan(clocks), [[0], [1], [0], [1]], clocks)
    timed = ~np.isnan(clocks)
    # A whole day ends as the next one starts, whereas two equal times of day are one instant.
    latest = bounds - np.where(timed, 0, 1e-9)
    remedy = "Correct one of the two."
    table.refuse(latest[1] < bounds[0], columns.first_end, f"exposure ends before it starts. {remedy}")
    table.refuse(latest[3] < bounds[2], columns.second_end, f"onset ends before it starts. {remedy}")
    table.refuse(latest[3] < bounds[0], columns.second_end, f"onset comes before any exposure. {remedy}")
    if late := int((bounds[1] > bounds[3]).sum()):
        table.note(f"In {late} rows exposure ends after onset, and was cut at the onset day.")
    if timed.any():
        table.note("Times of day were read, and any time zones ignored.")
        bounds = np.round(bounds * MINUTES) / MINUTES
        bounds[1] = np.maximum(bounds[1], bounds[0] + _MINUTE)
        bounds[3] = np.maximum(bounds[3], np.maximum(bounds[0], bounds[2]) + _MINUTE)
    return EventWindows(bounds, dated)


def read_line_list_windows(table: RawTable, columns: EventColumns) -> EventWindows:
    events = columns.first_start, columns.second_start
    (first, second), dated = _days(table, events, listed(events))
    if dated:
        _refuse_periods(table, first, second)
    if dated and any(time_of_day(text) > 0 for header in events for text in table.sample(header)):
        table.note("Times of day were left out, and each event is known to its day.")
    return EventWindows(np.array([first, first + 1, second, second + 1]), dated, events)


def _date_columns(table: RawTable) -> list[str]:
    free = [header for header in table.unused if header not in table.settled]
    return [header for header in free if table.holds(header, _parser_for(header), _MOSTLY)]


def _parser_for(header: str) -> cells.Parser:
    """Plain numbers are a spreadsheet's dates only under a header that says so."""
    return cells.day_or_serial if "date" in simplify(header).split("_") else cells.day


def _in_order(table: RawTable, headers: list[str]) -> tuple[str, str]:
    """A second date that never changes is more likely that of an export than of an event."""
    (ours, theirs), _ = _days(table, tuple(headers), listed(headers))
    forwards, backwards = (theirs > ours).sum(), (theirs < ours).sum()
    later = theirs if forwards >= backwards else ours
    unclear = max(forwards, backwards) < _MIN_IN_ORDER * (forwards + backwards)
    if unclear or np.nanmin(later) == np.nanmax(later):
        raise _which_dates(table, headers)
    return (headers[0], headers[1]) if later is theirs else (headers[1], headers[0])


def _which_dates(table: RawTable, dates: list[str]) -> Ambiguous:
    return Ambiguous(
        f"{table.name}: from which date to which does the delay run? It has {listed(dates)}. Choose with "
        f"{option('columns', {'first': 'NAME', 'second': 'NAME'})}."
    )


def _days(table: RawTable, headers: tuple[str, ...], what: str) -> tuple[np.ndarray, bool]:
    days, dated = zip(*(parse_days(table, header, words=True) for header in headers), strict=True)
    require(len(set(dated)) == 1, f"{table.name}: give {what} both as dates or both as numbers.")
    return np.array(days), dated[0]


def _clocks(table: RawTable, headers: tuple[str, ...]) -> np.ndarray:
    """Of one event's window. If all are at midnight, they are only how whole days were written."""
    columns = [table.column(header) for header in headers]
    clocks = np.array([np.array(list(map(time_of_day, each.categories)))[each.codes] for each in columns])
    for header, clock in zip(headers, clocks, strict=True):
        table.refuse(clock > 1, header, "a day has no such time. Correct it.")
    return clocks if (clocks > 0).any() else np.full(clocks.shape, np.nan)


def _refuse_periods(table: RawTable, first: np.ndarray, second: np.ndarray) -> None:
    """Dates that label weeks or months would be taken for exact days."""
    days = np.unique(np.r_[first, second])
    days = days[~np.isnan(days)].astype("datetime64[D]")
    if len(days) >= _MIN_SPACED_DATES and (unit := Calendar.of(days).unit) != "day":
        raise InputError(
            f"{table.name}: its dates stand for whole {unit}s. Give each event's first and last day, in the "
            "columns exposure_start, exposure_end, onset_start and onset_end."
        )
