"""When each row of a table is, where no role says which column holds its time."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.errors import InputError
from epiberg.data.raw_table import RawTable
from epiberg.data.times import read_timing

NUMBERED = ("year", "day", "round", "time")
_PARTS_OF_A_DATE = (*NUMBERED, "week", "month", "quarter")


class RowTimes(NamedTuple):
    """
    Attributes:
        labels: each row's date or number.
        times: what orders the rows. They are the labels, unless those only number the rows.
        names: the columns that tell the time.
    """

    labels: np.ndarray
    times: np.ndarray
    names: tuple[str, ...]

    def take(self, rows: np.ndarray) -> "RowTimes":
        return RowTimes(self.labels[rows], self.times[rows], self.names)

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.times)

    @property
    def calendar(self) -> Calendar:
        return Calendar.of(self.times)

    def periods(self, calendar: Calendar) -> np.ndarray:
        """Counted from the calendar's first, and 0 where the time is blank."""
        first = self.times[self.known][0]
        return np.where(self.known, calendar.periods_of(np.where(self.known, self.times, first)), 0)


def row_times(table: RawTable, candidates: dict[str, np.ndarray], numbers: dict[str, np.ndarray]) -> RowTimes:
    """The finest of the `candidates` gives the labels. Dates, or a year and its weeks, give the order."""
    rows = np.arange(1, len(table) + 1)
    varying = {name: values for name, values in candidates.items() if _distinct(values) > 1}
    labels = _finest([values for values in candidates.values() if _distinct(values)], rows)
    parts = [name for name in numbers if name in _PARTS_OF_A_DATE]
    names = (*varying, *parts)

    dated = [values for values in varying.values() if values.dtype.kind == "M"]
    if not dated and (implied := _calendar_dates(table)) is not None:
        dated = [implied]
    finest = _distinct(labels) if varying else 2
    if dated and _distinct(dates := _finest(dated, rows)) >= finest:
        return RowTimes(labels if varying and _distinct(dates) == finest else dates, dates, names)
    if varying and not _starts_again(labels, [numbers[name] for name in parts]):
        return RowTimes(labels, labels, names)

    # Numbers that start again with each year or month can only show which way the rows run.
    values = labels if varying or not parts else numbers[parts[0]]
    steps = np.diff(values).astype(float)
    backwards = (steps < 0).sum() > 3 * (steps > 0).sum()
    places = rows[::-1] if backwards else rows
    runs_on = _distinct(values) > 1 and (steps <= 0 if backwards else steps >= 0).all()
    return RowTimes(labels if candidates else places, values if runs_on else places, names)


def _finest(columns: list[np.ndarray], otherwise: np.ndarray) -> np.ndarray:
    return max(reversed(columns), key=_distinct, default=otherwise)


def _starts_again(values: np.ndarray, others: list[np.ndarray]) -> bool:
    """As the day of the month does, or the round within a year."""
    if values.dtype.kind == "M" or not (falls := np.diff(values) < 0).any():
        return False
    from_the_first = (np.diff(values)[~falls] == 1).all() and (values[1:][falls] <= 1).all()
    if from_the_first and values[0] > values[1:][falls].min() and falls.mean() < 0.5:
        return True
    return any(_distinct(other) > 1 and (np.diff(other) >= 0).all() for other in others)


def _distinct(values: np.ndarray) -> int:
    return len(np.unique(values[~np.isnan(values)]))


def _calendar_dates(table: RawTable) -> np.ndarray | None:
    with suppress(InputError):
        timing = read_timing(table.part())
        if timing.dated:
            unit = "D" if timing.unit in ("day", "week") else "M"
            return timing.times.astype(f"datetime64[{unit}]").astype("datetime64[s]")
    return None
