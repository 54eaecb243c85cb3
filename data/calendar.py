"""Evenly spaced periods, and their labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import InputError

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
STRIDE = {"day": 1, "week": 7, "month": 1, "quarter": 3, "year": 1}
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True)
class Calendar:
    """Periods of one `unit`, numbered from 0.

    Attributes:
        first: where period 0 starts: in days from 1970 for days and weeks, in months from 1970 for
            months and quarters, and otherwise the user's own day number or year.
        dated: whether labels are dates rather than numbers.
    """

    unit: str
    first: int
    dated: bool

    def labels(self, periods: np.ndarray) -> np.ndarray:
        """The date or number on which each period starts."""
        ticks = self.first + np.asarray(periods, dtype=np.int64) * STRIDE[self.unit]
        if not self.dated:
            return ticks
        return ticks.astype("datetime64[M]" if self._monthly else "datetime64[D]").astype("datetime64[s]")

    def label(self, period: int) -> str:
        return str(self.labels(np.array(period))).removesuffix("T00:00:00")

    def period_of(self, when: object, what: str) -> int:
        """The period that holds a date or number typed by the user."""
        try:
            tick = int((cells.day if self.dated else cells.whole)(str(when).strip()))
        except ValueError as expected:
            raise InputError(
                f"{what}: '{when}' is not {expected}. Write it as the table's times, like {self.label(0)}."
            ) from None
        if self._monthly:
            tick = int(np.datetime64(tick, "D").astype("datetime64[M]").astype(int))
        return (tick - self.first) // STRIDE[self.unit]

    def weekday(self, period: Any) -> Any:
        """0 for Monday. Day numbers are counted as though day 4 were a Monday."""
        return (self.first + period * STRIDE[self.unit] + 3) % 7

    @property
    def _monthly(self) -> bool:
        return self.unit in ("month", "quarter")
