"""Which cases with two dated events are used, and what is said of the rest."""

from dataclasses import replace

import numpy as np

from epiberg.data.errors import counted, require
from epiberg.data.event_windows import EventWindows
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable

_MANY = 0.05
_LAST_CASES = 3
_STRAY_DAYS, _STRAY_FACTOR = 180, 10


def with_last_days(windows: EventWindows) -> EventWindows:
    """A mistyped year must not make a line list seem to run on."""
    days = windows.bounds[2][~_is_stray(windows)]
    latest = np.sort(days[~np.isnan(days)])[::-1][:_LAST_CASES]
    return replace(windows, last_days=tuple(map(int, latest)))


def within_limits(table: RawTable, windows: EventWindows) -> np.ndarray:
    """Whether each first window starts from `from_` and by `until`. A case with none is left for later."""
    options, starts = table.options, np.floor(windows.bounds[0])
    outside, known = np.zeros(len(starts), bool), windows.take(~np.isnan(starts))
    if options.from_ is not None:
        outside |= starts < known.day_of(options.from_, option("from_"))
    if options.until is not None:
        outside |= starts > known.day_of(options.until, option("until"))
    if outside.any():
        first, last = (known.calendar.label(int(day)) for day in (np.nanmin(starts), np.nanmax(starts)))
        limits = f"{option('from_')} and {option('until')}"
        require(
            outside.sum() < known.bounds.shape[1],
            f"{table.name}: its first events run from {first} to {last}, and {limits} leave none of them.",
        )
        table.note(f"{counted(outside.sum(), 'case', 'was')} set aside for a first event outside {limits}.")
    return ~outside


def usable_in_line_list(table: RawTable, windows: EventWindows) -> np.ndarray:
    """A case with no second date may never have that event, so it cannot be counted as censored."""
    assert windows.events
    (first, second), (starts, _, ends, _) = windows.events, windows.bounds
    undated, backwards = np.isnan(starts), ends < starts
    unended = np.isnan(ends) & ~undated
    if undated.any():
        table.note(f"{counted(undated.sum(), 'case', 'was')} set aside for having no '{first}'.")
    reasons = (
        (unended, f"have no '{second}'", "The delay is that of the cases that have both dates.", _MANY),
        (backwards, f"have '{second}' before '{first}'", "Check those dates.", 0),
    )
    for marked, fault, meaning, tolerated in reasons:
        if marked.any():
            say = table.warn if marked.sum() > tolerated * (~undated).sum() else table.note
            say(f"{marked.sum():,} of {(~undated).sum():,} cases {fault}, and were set aside. {meaning}")
    if (stray := _is_stray(windows)).any():
        worst = np.nanargmax(ends - starts)
        since, until = (windows.calendar.label(int(days[worst])) for days in (starts, ends))
        table.warn(
            f"{counted(stray.sum(), 'delay', 'is')} far longer than the rest, such as from {since} to "
            f"{until}. Such delays are used, and may sway the fit: correct any date that is mistyped."
        )
    return ~(undated | unended | backwards)


def _is_stray(windows: EventWindows) -> np.ndarray:
    delays = windows.bounds[2] - windows.bounds[0]
    usual = np.quantile(np.append(delays[delays >= 0], 0), 0.9)
    return delays > max(_STRAY_DAYS, _STRAY_FACTOR * usual)
