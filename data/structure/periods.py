"""Places a table's rows on a calendar of days, weeks, months, quarters or years."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from epiberg.data.calendar import STRIDE, WEEKDAYS, Calendar
from epiberg.data.errors import listed, require
from epiberg.data.option_names import option
from epiberg.data.options import refuse_options
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.grid import labels_in
from epiberg.data.reading.words import spellings
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.window import keep_window, set_aside_strays
from epiberg.data.times import Timing, ends_iso_weeks

MAX_PERIODS = 20_000
_MAX_UNDATED = 0.1
_UP_TO = re.compile(r"date.?reported|reported.?date|as.?of(.?date)?")
_WEEK_DATES = {
    "start": re.compile(
        r"(^|_)(week)?(start\w*|first|begin\w*|commenc\w*|of$|w_c|from|d[ée]but|in[ií]cio|inizio|desde|von|ab)(_|$)"
        r"|wochen(beginn|anfang)|[開开]始|起|시작"
    ),
    "end": re.compile(
        r"(^|_)(week|wk)?(end(s|ed|ing|e)?(date)?|w_e|last_(week_)?day|to|through|until|fin|fine|fim|final|hasta|bis|eind\w*|slut\w*|endend\w*|termin\w+|fino)(_|$)"
        r"|wochenende|終了|[結结]束|截[至止]|[週周]末|迄|종료"
    ),
}


def place_rows(
    table: RawTable, timing: Timing, header: str | None, values: np.ndarray, margins: np.ndarray | None = None
) -> tuple[CountRows, int]:
    """The rows that have a time within the span to be used, and the number of periods in that span.

    `header` is that of the counts, or None in a line list.
    """
    unit, dated = timing.unit, timing.dated
    rows = CountRows(table, header or "", Calendar(unit, 0, dated), timing.times, values, margins)
    _set_aside_undated(rows, timing.header)
    rows.periods = rows.periods.astype(np.int64)
    set_aside_strays(rows, timing.header)
    if header and unit == "day":
        rows.periods, unit, dated = coarsen(rows.periods, dated)
    first = int(rows.periods.min())
    rows.calendar, rows.periods = Calendar(unit, first, dated), (rows.periods - first) // STRIDE[unit]
    if unit == "week" and timing.unit == "day":
        rows.calendar = date_weeks(rows, timing.header)
    elif table.options.blanks != "batched":
        refuse_options(table.options, ["week_dates"], f"{table.name}, which has no weekly counts with dates")
    length = keep_window(rows, line_list=not header)
    if length > MAX_PERIODS:
        stray = int(np.abs(rows.periods - np.median(rows.periods)).argmax())
        raise table.fault(
            stray,
            timing.header,
            f"'{table.text(stray, timing.header)}' makes the series {length:,} {unit}s long, and the limit "
            f"is {MAX_PERIODS:,}. If it is mistyped, correct it, or leave it out with {option('from_')} or "
            f"{option('until')}.",
        )
    if unit == "week" and dated:
        table.note(f"Weekly totals; weeks start on {WEEKDAYS[rows.calendar.weekday(0)]}.")
    return rows, length


def _set_aside_undated(rows: CountRows, header: str) -> None:
    table, timed = rows.table, ~np.isnan(rows.periods)
    require(timed.any(), f"{table.name}: no row has a time in column '{header}'.")
    if timed.all():
        return
    undated, total = np.nansum(rows.values[~timed]), np.nansum(rows.values)
    if rows.header and (~timed).sum() == 1 and 2 * undated == total and timed.sum() > 2:
        table.note(f"Row {table.row(int(timed.argmin()))} is the total of the others, and was set aside.")
    else:
        texts = [text.strip() for text in labels_in(table.column(header), ~timed)]
        words = [text for text in texts if text and not any(map(str.isdigit, text))]
        (table.warn if undated > _MAX_UNDATED * total else table.note)(
            f"{undated:,.0f} cases have no date and were set aside."
            + f" In place of one, '{header}' has {listed(words, 'or', 10)}." * bool(words)
        )
    rows.keep(timed)


def date_weeks(rows: CountRows, header: str) -> Calendar:
    """Dates a week apart start their weeks, unless something says that they end them."""
    table, calendar = rows.table, rows.calendar
    said = [end for end, words in _WEEK_DATES.items() if any(map(words.search, spellings(header)))]
    said = said or ["end"] * bool(re.search(r"weeks? ending", table.title, re.IGNORECASE))
    which = table.options.week_dates or (said[0] if len(said) == 1 else None)
    weekday = WEEKDAYS[calendar.weekday(0)] if calendar.dated else None
    if not which and weekday == "Sunday" and ends_iso_weeks(table, calendar.first + 7 * rows.periods):
        which = "end"
    # The US CDC dates a week by its Saturday, and the WHO by the Sunday up to which it was reported.
    if not which and (weekday == "Saturday" or (weekday == "Sunday" and _UP_TO.fullmatch(header.lower()))):
        which = "end"
        table.warn(
            f"The dates in '{header}' are {weekday}s, and each was taken as the last day of its week. If it "
            f"is the first, pass {option('week_dates', 'start')}."
        )
    elif which == "end":
        table.note(f"Each date in '{header}' is the last day of its week.")
    elif not which:
        table.note(
            f"Each date in '{header}' was taken as the first day of its week. If it is the last, pass "
            f"{option('week_dates', 'end')}."
        )
    return replace(calendar, first=calendar.first - 6 * (which == "end"))


def coarsen(times: np.ndarray, dated: bool) -> tuple[np.ndarray, str, bool]:
    """Recognise counts dated a week, a month, a quarter or a year apart as totals for those periods."""
    distinct = np.sort(pd.unique(times))
    if len(distinct) < 2:
        return times, "day", dated
    if dated and np.diff(distinct).min() >= 28:
        days = distinct.astype("datetime64[D]")
        month_of_day = days.astype("datetime64[M]")
        same_day = np.ptp(days - month_of_day).astype(int) == 0
        if same_day or ((days + np.timedelta64(1, "D")).astype("datetime64[M]") > month_of_day).all():
            months = times.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
            spacing = np.gcd.reduce(np.diff(month_of_day.astype(np.int64)))
            if spacing % 12 == 0:
                return 1970 + months // 12, "year", False
            return (months // 3 * 3, "quarter", True) if spacing % 3 == 0 else (months, "month", True)
    return times, "week" if (np.diff(distinct) % 7 == 0).all() else "day", dated
