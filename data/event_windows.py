"""The windows of time within which each case's first and second events fell."""

import math
from dataclasses import dataclass, replace

import numpy as np

from epiberg.data.calendar import Calendar

MINUTES = 1440


@dataclass(frozen=True)
class EventWindows:
    """Times are in days, from 1970 if they are `dated`. The whole of day d runs from d to d + 1.

    Attributes:
        bounds: the start and end of the first window and of the second, shaped (4, case).
        events: the headers of a line list's two dates.
        last_days: those of a line list's latest second events, latest first, even of cases set aside.
        cutoff: cases are known only if their second event came before this time.
        growth: the daily rate at which first events grew, which makes them likelier late in their windows.
    """

    bounds: np.ndarray
    dated: bool
    events: tuple[str, str] | None = None
    last_days: tuple[int, ...] = ()
    cutoff: float = math.inf
    growth: float = 0.0

    @property
    def whole_days(self) -> bool:
        return not (self.bounds % 1).any()

    @property
    def truncated(self) -> bool:
        return self.cutoff < math.inf

    @property
    def is_plain(self) -> bool:
        """Whether the shortest and longest delays say all that there is to know."""
        to_the_day = self.whole_days and (self.bounds[3] - self.bounds[2] == 1).all()
        return bool(to_the_day and not (self.truncated or self.growth))

    @property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The shortest and longest delays. With whole days, they are differences between dates."""
        first_start, first_end, second_start, second_end = self.bounds
        slack = self.whole_days
        return np.maximum(second_start - first_end + slack, 0), second_end - first_start - slack

    @property
    def calendar(self) -> Calendar:
        return Calendar("day", 0, self.dated)

    def day_of(self, when: object, what: str) -> int:
        """The day that the user typed for the option `what`."""
        first = int(self.bounds[0].min())
        return first + Calendar("day", first, self.dated).period_of(when, what)

    def take(self, cases: np.ndarray) -> "EventWindows":
        return replace(self, bounds=self.bounds[:, cases])

    def widened(self, step: float) -> "EventWindows":
        """With every window moved out to whole steps of so many days."""
        outwards = np.array([[-1], [1], [-1], [1]])
        steps = outwards * np.ceil(np.round(outwards * self.bounds / step, 6))
        return replace(self, bounds=steps / round(1 / step))


def share_before(times: np.ndarray, width: np.ndarray, growth: float) -> np.ndarray:
    """The chance that a first event came within `times` of the start of a window so wide."""
    times = np.clip(times, 0, width)
    if not growth:
        return times / width
    falling = np.expm1(-abs(growth) * times) / np.expm1(-abs(growth) * width)
    return falling * np.exp(max(growth, 0) * (times - width))
