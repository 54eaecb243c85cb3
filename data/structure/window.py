"""The span of time that is used: what `from_` and `until` leave, and dates far outside the rest."""

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.errors import Ambiguous, counted, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.rows import CountRows

_MIN_GAP, _MIN_ROWS = 180, 10
_MAX_STRAYS = 0.1


def set_aside_strays(rows: CountRows, header: str) -> None:
    """A few rows, cut off from the rest by half a year and by more than the rest spans, are likely mistyped.

    They need `from_` or `until`, either to leave them out or to take them in. Here `periods` are days.
    """
    days, options = rows.periods, rows.table.options
    if rows.calendar.unit not in ("day", "week") or len(days) < _MIN_ROWS or np.ptp(days) < _MIN_GAP:
        return
    distinct, tally = _tally(days)
    few = int(_MAX_STRAYS * len(days))
    first, last = np.searchsorted(tally.cumsum(), [few + 1, len(days) - few])
    gaps = np.flatnonzero(np.diff(distinct) > max(_MIN_GAP, distinct[last] - distinct[first]))
    first, last = gaps[gaps < first].max(initial=-1) + 1, gaps[gaps >= last].min(initial=len(distinct) - 1)
    if last - first == len(distinct) - 1:
        return
    calendar = Calendar("day", int(distinct[first]), rows.calendar.dated)
    offsets, span = days - distinct[first], int(distinct[last] - distinct[first])
    kept = np.ones(len(days), bool)
    for name, sign, edge in (("from_", -1, 0), ("until", 1, span)):
        if not (stray := sign * offsets > sign * edge).any():
            continue
        if (limit := getattr(options, name)) is None:
            row, farthest = int(stray.argmax()), sign * (sign * offsets).max()
            raise Ambiguous(
                f"{rows.table.name}, row {rows.table.row(row)}, column '{header}': "
                f"'{rows.table.text(row, header)}' is {abs(offsets[row] - edge):,} days "
                f"{'before' if sign < 0 else 'after'} the rest. If it is mistyped, correct it or leave it "
                f"out with {option(name, calendar.label(edge))}. If it is right, pass "
                f"{option(name, calendar.label(farthest))}."
            )
        kept &= ~(stray & (sign * offsets > sign * calendar.period_of(limit, option(name))))
    if not kept.all():
        rows.table.note(f"{counted((~kept).sum(), 'row', 'was')} set aside for a date far from the rest.")
        rows.keep(kept)


def _tally(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if np.ptp(days) > len(days):
        return np.unique(days, return_counts=True)
    rows = np.bincount(days - days.min())
    return np.flatnonzero(rows) + days.min(), rows[rows > 0]


def last_period_known(table: RawTable, calendar: Calendar) -> int:
    """Where absence means zero, the calendar runs on to this period, whenever the last row is."""
    return -1 if table.complete_until is None else int(calendar.periods_at(table.complete_until + 1)) - 1


def keep_window(rows: CountRows, line_list: bool) -> int:
    """Keep the periods that hold `from_` and `until`, and those between. Gives how many there are.

    A line list keeps its empty periods at either end of the span. Counts keep one period before it.
    """
    table, calendar, last = rows.table, rows.calendar, int(rows.periods.max())
    if line_list:
        last = max(last, last_period_known(table, calendar))
    start = 0 if table.options.from_ is None else calendar.period_of(table.options.from_, option("from_"))
    end = last if table.options.until is None else calendar.period_of(table.options.until, option("until"))
    if start <= 0 and end >= last:
        return last + 1
    inside = (start <= rows.periods) & (rows.periods <= end)
    limits = f"{option('from_')} and {option('until')}"
    require(
        inside.any(),
        f"{table.name} runs from {calendar.label(0)} to {calendar.label(last)}, and {limits} leave no row of "
        "it.",
    )
    table.note(f"{counted((~inside).sum(), 'row', 'was')} set aside for being outside {limits}.")
    start, end = max(start, 0), min(end, last)
    if not line_list:
        start, end = int(rows.periods[inside].min()), int(rows.periods[inside].max())
        rows.lead_in = int((rows.periods == start - 1).any())
    rows.cut_at_start = start > 0
    start -= rows.lead_in
    rows.keep(rows.periods <= end)
    rows.start_at(start)
    return end - start + 1
