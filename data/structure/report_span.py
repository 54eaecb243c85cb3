"""How far a table's reports and its events run. A period that is wrongly taken as covered reads as a fall."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.calendar import DAYS_IN, Calendar
from epiberg.data.errors import Ambiguous, InputError, counted, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.reports import Reports, first_days

_TELLING = 5
"""So many reports are not missing by chance."""
_RECENT = 14
_MAX_QUIET = 14


class Span(NamedTuple):
    """As in `Triangle`."""

    as_of: int
    last: int
    opening: int


def find_span(table: RawTable, reports: Reports, as_of: object) -> Span:
    """From reports of which none comes before its event."""
    calendar, days = reports.calendar, np.sort(pd.unique(reports.days))
    if as_of is not None:
        day = _day_named(calendar, as_of)
        _check_as_of(table, reports, days, day)
    elif table.complete_until is not None:
        day = max(int(days[-1]), table.complete_until)
    else:
        day = int(days[-1])
        _check_last_report(table, reports, days)
        _refuse_zeros_to_come(table, reports)
    end = _last_complete(table, reports, days, day)
    first = int(calendar.periods_at(days[0]))
    require(
        end >= first, f"{table.name}: no whole {calendar.unit} of reports ends by {_shown(calendar, day)}."
    )

    last, heard = end, min(end, int(calendar.periods_at(days[-1])))
    if reports.events.max() < heard and table.options.absent != "zero" and events_stop(reports, heard):
        last = int(reports.events.max())
    lumped = reports.form == "snapshots" or first - reports.events.min() > (
        7 if calendar.unit == "day" else 2
    )
    return Span(end, last, first + 1 if lumped else 0)


def events_stop(reports: Reports, end: int) -> bool:
    """Whether later events would plainly have been heard of by `end`, had the table gone on listing them."""
    last, delays = int(reports.events.max()), reports.delays
    gap = end - last
    width = min(max(gap, _RECENT), last - int(reports.events.min()) + 1)
    recent = reports.events > last - width
    due = np.maximum(gap - delays[recent], 0) @ np.maximum(reports.counts[recent], 0) / width
    # After a weekend the newest event may always be some days old.
    reported = reports.events + delays
    before = recent & (reported <= last)
    newest = pd.Series(reports.events[before]).groupby(reported[before]).max().cummax()
    usual = (newest.index.to_numpy() - newest.to_numpy()).max(initial=0)
    return bool(gap > usual and (due >= _TELLING or gap > max(_MAX_QUIET, width)))


def _day_named(calendar: Calendar, as_of: object) -> int:
    """A month, quarter or year that is named as such stands for its last day."""
    text = str(as_of).strip()
    if calendar.has_dates and cells.accepts(cells.day, text):
        return int(cells.day(text))
    period = calendar.period_of(text, option("as_of"))
    return int(calendar.last_days(period)) if calendar.has_dates else int(cells.whole(text))


def _shown(calendar: Calendar, day: int) -> str:
    return Calendar("day", 0, calendar.has_dates).label(day)


def _check_as_of(table: RawTable, reports: Reports, days: np.ndarray, day: int) -> None:
    calendar, given = reports.calendar, option("as_of", _shown(reports.calendar, day))
    first, last = _shown(calendar, days[0]), _shown(calendar, days[-1])
    require(day >= days[0], f"{table.name}: its first report is of {first}, and {given} is before that.")
    periods = calendar.periods_at(reports.days)
    latest = int(periods.max())
    complete = _is_complete(calendar, days, day)
    quiet = int(calendar.periods_at(day)) - (not complete) - latest
    if quiet <= 0 and (day <= days[-1] or not complete or _is_complete(calendar, days, days[-1])):
        return
    recent = periods > latest - _RECENT
    rate = np.abs(reports.counts[recent]).sum() / min(_RECENT, latest - periods.min() + 1)
    silence = np.diff(np.unique(periods[recent])).max(initial=1) - 1
    unheard = (day - days[-1]) / DAYS_IN[calendar.unit] if quiet <= 0 else quiet
    is_sparse = unheard * rate <= _TELLING or 0 < quiet <= silence
    is_outage = quiet > 0 and rate >= 2 * _TELLING
    if reports.form in ("snapshots", "triangle") or quiet > _MAX_QUIET or not (is_sparse or is_outage):
        raise InputError(
            f"{table.name}: its last report is of {last}, so it cannot show what was known at {given}. Give "
            "a date up to that one, or a newer file."
        )
    table.warn(
        f"The last report is of {last}, and {given} says that none came after it. If the file is simply "
        f"older, {'use a newer one' if is_outage else 'the latest estimates are too low'}."
    )


def _check_last_report(table: RawTable, reports: Reports, days: np.ndarray) -> None:
    """One mistyped date would make every count seem complete."""
    if reports.form == "triangle" or len(days) < 2 * _TELLING:
        return
    calendar, gaps = reports.calendar, np.diff(days)
    for place in range(len(gaps) - 3, len(gaps)):
        usual = max(gaps[:place][-4 * _RECENT :].max(), DAYS_IN[calendar.unit])
        if gaps[place] <= max(3 * usual, 7) or (few := (reports.days > days[place]).sum()) > 3:
            continue
        before, after = _shown(calendar, days[place]), _shown(calendar, days[-1])
        doubt = (
            f"{counted(few, 'report', 'comes')} {gaps[place]:,} days or more after the rest, up to {after}, "
            "which makes the counts seem that much more complete. If the dates are mistyped, pass "
            f"{option('as_of', before)}."
        )
        if gaps[place] > max(300, 4 * usual):
            raise Ambiguous(f"{table.name}: {doubt} If they are right, pass {option('as_of', after)}.")
        table.warn(doubt)
        return


def _refuse_zeros_to_come(table: RawTable, reports: Reports) -> None:
    """A table may be squared off with zeros, or with repeated totals, where it should have blanks."""
    calendar, delays = reports.calendar, reports.delays
    latest = reports.days[reports.counts != 0].max()
    empty = reports.days > max(latest, first_days(calendar, reports.events.max()))
    if not empty.any():
        return
    size = delays.max() + 1
    recent = ~empty & (reports.days > latest - 2 * _RECENT * DAYS_IN[calendar.unit])
    listed = np.bincount(delays[recent], minlength=size)
    means = np.bincount(delays[recent], reports.counts[recent], size) / np.maximum(listed, 1)
    squared_off = reports.days[reports.events == reports.events.max()].max() == reports.days.max()
    ends_with_events = calendar.periods_at(latest) <= reports.events.max() + delays.min()
    if squared_off and means[delays[empty]].sum() >= (1 if ends_with_events else 2 * _TELLING):
        before, after = _shown(calendar, latest), _shown(calendar, reports.days.max())
        raise Ambiguous(
            f"{table.name}: it has cells up to {after}, but no new report after {before}. If the later cells "
            f"have not been seen yet, pass {option('as_of', before)}; and if they have, "
            f"{option('as_of', after)}."
        )


def _last_complete(table: RawTable, reports: Reports, days: np.ndarray, day: int) -> int:
    calendar = reports.calendar
    period, unit = int(calendar.periods_at(day)), calendar.unit
    if _is_complete(calendar, days, day):
        if day < calendar.last_days(period) and day not in days:
            table.note(f"Reports are dated by the {unit}, so all of that of {calendar.label(period)} count.")
        return period
    dropped = reports.counts[(reports.days <= day) & (reports.days > calendar.last_days(period - 1))].sum()
    table.warn(
        f"The {unit} of {calendar.label(period)} is not over on {_shown(calendar, day)}, so reports are "
        f"used up to {_shown(calendar, int(calendar.last_days(period - 1)))}."
        + f" That leaves out {dropped:,.0f}."
        * bool(dropped)
    )
    return period - 1


def _is_complete(calendar: Calendar, days: np.ndarray, day: int) -> bool:
    """Whether the period that holds the day can have no later report, going by the `days` that have any."""
    end = int(calendar.last_days(period := calendar.periods_at(day)))
    if day == end or ((day < days) & (days <= end)).any():
        return day == end
    offsets = days - first_days(calendar, calendar.periods_at(days))
    offset, usual = day - first_days(calendar, period), int(np.median(offsets))
    if calendar.unit != "week":  # months differ in length
        labelled = np.ptp(offsets) <= 3 and (np.diff(calendar.periods_at(days)) > 0).all()
        return bool(labelled and offset >= offsets.min() and (len(days) > 2 or not offsets.any()))
    if not offsets.any() or (len(days) > 2 and (offsets == usual).mean() >= 0.8):
        return bool(offset >= usual)
    # Where nothing comes at weekends, Friday ends the week.
    return bool(offset >= offsets.max() and (offsets == offsets.max()).sum() >= _TELLING)
