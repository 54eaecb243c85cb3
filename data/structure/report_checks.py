"""Signs, in what each period's reports add up to, that a triangle is not what it seems."""

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.errors import counted, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.structure.count_columns import COUNT
from epiberg.data.structure.new_or_cumulative import is_headed_cumulative

_BUSY = 20
_MIN_RISES = 8


def check_totals(table: RawTable, calendar: Calendar, totals: np.ndarray, listed: np.ndarray) -> None:
    """`listed` says which periods have a row."""
    unit = calendar.unit
    if (negative := totals < 0).any():
        table.warn(
            f"{counted(negative.sum(), unit, 'has')} more reports withdrawn than made, the first being "
            f"{calendar.label(int(negative.argmax()))}."
        )
    places = np.flatnonzero(listed)
    holes = (np.diff(places) > 1) & (np.minimum(totals[places[:-1]], totals[places[1:]]) >= _BUSY)
    if holes.any() and table.options.absent != "zero":
        table.warn(
            f"Between busy {unit}s, {counted((np.diff(places)[holes] - 1).sum(), unit, 'has')} no row, the "
            f"first being {calendar.label(places[holes.argmax()] + 1)}. Such {unit}s count as zero: pass "
            f"{option('absent', 'zero')} if that is right."
        )
    # Even in a growing epidemic the latest counts fall, for want of their reports.
    steps = np.diff(totals[listed])
    header = table.used_for(COUNT)
    if header and (steps > 0).sum() >= _MIN_RISES and (steps < 0).sum() <= len(steps) / 20:
        doubt = (
            f"'{header}' hardly ever falls from one {unit} to the next, and so looks like a running total "
            f"over the dates. A nowcast needs each {unit}'s own cases."
        )
        require(not is_headed_cumulative([header]), f"{table.name}: column {doubt}")
        table.warn(f"Column {doubt} If it is such a total, these results are wrong.")
