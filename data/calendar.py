"""Evenly spaced periods, and their labels."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import InputError

DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
STRIDE = {"day": 1, "week": 7, "month": 1, "quarter": 3, "year": 1}
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTH_OR_QUARTER = re.compile(r"(\d{4})(?:[-/](\d\d?)|[- ]?[Qq]([1-4]))")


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

    @classmethod
    def of(cls, labels: np.ndarray) -> "Calendar":
        """From the dates or numbers of periods. Weekly dates start their weeks, unless they are Saturdays."""
        if labels.dtype.kind != "M":
            first, weekly = int(np.nanmin(labels)), _spacing(labels[~np.isnan(labels)]) == 7
            years = 1800 <= first <= np.nanmax(labels) <= 2200
            return cls("year" if years else "week" if weekly else "day", first, False)
        days = np.unique(labels[~np.isnat(labels)].astype("datetime64[D]"))
        months = days.astype("datetime64[M]").astype(np.int64)
        if len(days) > 1 and np.diff(days).min().astype(int) >= 28 and _spacing(days) % 7:
            if _spacing(months) % 12 == 0:
                return cls("year", 1970 + int(months[0]) // 12, False)
            quarterly = _spacing(months) % 3 == 0
            return (
                cls("quarter", int(months[0]) // 3 * 3, True)
                if quarterly
                else cls("month", int(months[0]), True)
            )
        calendar = cls("week" if _spacing(days) == 7 else "day", int(days[0].astype(int)), True)
        ends_its_week = calendar.unit == "week" and WEEKDAYS[calendar.weekday(0)] == "Saturday"
        return replace(calendar, first=calendar.first - 6 * ends_its_week)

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
        text = str(when).strip()
        if self._monthly and (named := _MONTH_OR_QUARTER.fullmatch(text)):
            text = f"{named[1]}-{named[2] or 3 * int(named[3]) - 2}-01"
        try:
            tick = int((cells.day if self.dated else cells.whole)(text))
        except ValueError as expected:
            raise InputError(
                f"{what}: '{when}' is not {expected}. Write it as the table's times, like {self.label(0)}."
            ) from None
        if self._monthly:
            tick = int(np.datetime64(tick, "D").astype("datetime64[M]").astype(int))
        return (tick - self.first) // STRIDE[self.unit]

    def last_days(self, periods: Any) -> np.ndarray:
        """Each period's last day, counted from 1970; or the user's own number for it."""
        following = self.first + (np.asarray(periods, dtype=np.int64) + 1) * STRIDE[self.unit]
        if self.unit in ("day", "week"):
            return following - 1
        months = following if self._monthly else 12 * (following - 1970)
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - 1

    def periods_at(self, days: Any) -> np.ndarray:
        """The period that holds each day, counted as in `last_days`."""
        ticks = np.asarray(days, dtype=np.int64)
        if self.unit not in ("day", "week"):
            months = ticks.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
            ticks = months if self._monthly else 1970 + months // 12
        return (ticks - self.first) // STRIDE[self.unit]

    def periods_of(self, labels: np.ndarray) -> np.ndarray:
        if labels.dtype.kind == "M":
            return self.periods_at(labels.astype("datetime64[D]").astype(np.int64))
        return (labels.astype(np.int64) - self.first) // STRIDE[self.unit]

    @property
    def has_dates(self) -> bool:
        """Whether its days are dates. Years are labelled by number, and still end on one."""
        return self.dated or self.unit == "year"

    @property
    def weekday_names(self) -> list[str]:
        """From `weekday` 0. Day numbers do not show which day is a Monday."""
        return list(WEEKDAYS) if self.dated else [f"days {(day + 3) % 7 + 1} + 7n" for day in range(7)]

    def weekday(self, period: Any) -> Any:
        """0 for Monday. Day numbers are counted as though day 4 were a Monday."""
        return (self.first + period * STRIDE[self.unit] + 3) % 7

    @property
    def _monthly(self) -> bool:
        return self.unit in ("month", "quarter")


def _spacing(ticks: np.ndarray) -> int:
    return int(np.gcd.reduce(np.diff(np.unique(ticks.astype(np.int64)))))
