"""The recent part of a triangle, as the table of cells that the model is fitted to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiberg.data.triangle import Triangle
from epiberg.models.nowcast.closures import Closures, find_closures

COMPLETE_PERIODS = 56
"""How many periods whose reports are all in are fitted too."""
_ROOMS = (4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 402)
_BAND_STARTS = np.array([*range(8), 10, 14, 21, 28, 35, 49, 70, 98, 140, 196, 280])


@dataclass(frozen=True)
class Window:
    """A row for each of the last periods up to `now`, and a column for each delay.

    It is padded with cells that are never seen, so that triangles of like size share compiled code. Long
    delays have few reports, and are taken together in bands.
    """

    triangle: Triangle
    max_delay: int

    @property
    def is_daily(self) -> bool:
        return self.triangle.calendar.unit == "day"

    @property
    def now(self) -> int:
        """The last period whose reports matter."""
        return min(self.triangle.as_of, self.triangle.last + self.max_delay)

    @cached_property
    def delays(self) -> np.ndarray:
        return np.arange(next(room for room in _ROOMS if room > self.max_delay))

    @cached_property
    def periods(self) -> np.ndarray:
        return np.arange(self.now + 1 - COMPLETE_PERIODS - len(self.delays), self.now + 1)

    @cached_property
    def real(self) -> np.ndarray:
        """The rows that are fitted."""
        first = max(self.now + 1 - COMPLETE_PERIODS - self.max_delay, 0)
        return (self.periods >= first) & (self.periods <= self.triangle.last)

    @property
    def recent(self) -> slice:
        """The rows that may have reports still to come."""
        return slice(COMPLETE_PERIODS, None)

    @cached_property
    def known(self) -> np.ndarray:
        """The cells whose time has come."""
        return (self.periods[:, None] + self.delays <= self.now) & (self.delays <= self.max_delay)

    @cached_property
    def counted_delays(self) -> np.ndarray:
        """For each of the triangle's cells. What a first snapshot holds may all have come in time."""
        delay = self.triangle.delay
        return np.where(self.triangle.is_new, delay, np.minimum(delay, self.max_delay))

    @cached_property
    def reported(self) -> np.ndarray:
        """Of every period of the triangle, within the longest delay."""
        triangle, timely = self.triangle, self.counted_delays <= self.max_delay
        return np.bincount(triangle.period[timely], triangle.count[timely], triangle.last + 1)

    @cached_property
    def cells(self) -> np.ndarray:
        rows, cells = self.triangle.period - self.periods[0], np.zeros(self.known.shape)
        inside = (rows >= 0) & (self.counted_delays <= self.max_delay)
        np.add.at(cells, (rows[inside], self.counted_delays[inside]), self.triangle.count[inside])
        return cells * self.real[:, None]

    @cached_property
    def closures(self) -> Closures:
        """Once the cases have stopped, reports dwindle without any outage."""
        triangle = self.triangle
        arrivals = np.bincount(triangle.period + triangle.delay, np.abs(triangle.count), self.now + 1)
        return find_closures(arrivals[: triangle.last + 1], triangle.opening, self.is_daily)

    @cached_property
    def open(self) -> np.ndarray:
        """For each cell, now or to come, whether it can hold a report."""
        times = (self.periods[:, None] + self.delays).clip(0)
        return ~self.closures.until(times.max() + 1)[times] & (self.delays <= self.max_delay)

    @cached_property
    def bands(self) -> np.ndarray:
        """Shaped (delay, band): whether the delay is in the band."""
        band = np.searchsorted(_BAND_STARTS, self.delays, side="right") - 1
        return np.eye(band[-1] + 1)[band]

    @cached_property
    def lumped(self) -> np.ndarray:
        """Shaped (row, band): the bands up to that of the first snapshot, which are known only as one sum."""
        return (self.known & (self.periods[:, None] + self.delays < self.triangle.opening)) @ self.bands > 0

    @cached_property
    def counts(self) -> np.ndarray:
        """The net reports in each row and band."""
        counts = self.cells @ self.bands
        return np.where(self.lumped, counts.cumsum(axis=1), counts) * self.seen

    @cached_property
    def seen(self) -> np.ndarray:
        within_lump = np.pad(self.lumped[:, 1:], ((0, 0), (0, 1)))
        return ((self.known & self.open) @ self.bands > 0) & self.real[:, None] & ~within_lump

    @property
    def later(self) -> int:
        """The reports that came after the longest delay."""
        return int(self.triangle.count[self.counted_delays > self.max_delay].sum())

    @property
    def share_later(self) -> float:
        """Their share of the cases of the complete periods that are fitted."""
        period, count = self.triangle.period, self.triangle.count
        complete = (period >= self.periods[self.real][0]) & (period < self.triangle.as_of - self.max_delay)
        later = count[complete & (self.counted_delays > self.max_delay)].sum()
        return float(later / (np.abs(count[complete]).sum() + 1))
