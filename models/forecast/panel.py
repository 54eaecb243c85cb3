"""The series of all the locations, on the model's scale and with the calendar of its weeks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epiberg.data.flu.weekly_series import WeeklySeries
from epiberg.models.forecast.feasts import Feasts
from epiberg.models.forecast.scale import Scale
from epiberg.models.forecast.state import State, history_of
from epiberg.models.forecast.terms import Week

WEEKS_A_YEAR = 365.25 / 7
MAX_WEEKS_BEHIND = 8
MOST_WEEKS = 768
"""Older ones would count for little, and take as long."""
_TIMES_THE_RECORD = 50


@dataclass(frozen=True)
class Panel:
    """
    Attributes:
        logs: shaped (week, location).
        excluded: the weeks that are not learnt from.
        feasts: of those weeks, and of the `ahead` that follow.
    """

    series: WeeklySeries
    logs: np.ndarray
    excluded: np.ndarray
    scale: Scale
    feasts: Feasts
    ahead: int

    @cached_property
    def history(self) -> State:
        return history_of(self.logs, self.excluded)

    @property
    def last(self) -> int:
        return len(self.logs) - 1

    @cached_property
    def last_seen(self) -> np.ndarray:
        """For each location, or -1."""
        return np.where(np.isnan(self.logs), -1, np.arange(len(self.logs))[:, None]).max(axis=0)

    @property
    def is_current(self) -> np.ndarray:
        return (self.last_seen >= self.last - MAX_WEEKS_BEHIND) & (self.last_seen >= 0)

    @cached_property
    def seen(self) -> np.ndarray:
        """Whether the growth from each week to the next is learnt from, at each location."""
        seen = ~np.isnan(np.diff(self.logs, axis=0)) & ~(self.excluded[1:] | self.excluded[:-1])[:, None]
        return seen & (seen.any(axis=1)[::-1].cumsum()[::-1] <= MOST_WEEKS)[:, None]

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """On the logs of a forecast, whose noise has tails too heavy for them to have a mean otherwise."""
        least = np.log(self.scale.added) - max(self.scale.jumps.max(), 0)
        return least, np.nan_to_num(np.fmax.reduce(self.logs, axis=0), nan=np.inf) + np.log(_TIMES_THE_RECORD)

    @property
    def years(self) -> float:
        """Of data, each of which may lack its summer."""
        weeks = np.flatnonzero(self.seen.any(axis=1))
        return min(int(np.ptp(weeks)) + 2, 1.6 * len(weeks)) / 52 if len(weeks) else 0.0

    def week(self, weeks: np.ndarray) -> Week:
        at = np.reshape(weeks, (-1, 1))
        middles = self.series.calendar.last_days(at) - 3
        return Week(
            2 * np.pi * middles / 365.25,
            {name: self.feasts.around[at, place] for place, name in enumerate(self.feasts.names)},
            np.abs(self.scale.jumps[at] - self.scale.jumps[at - 1]),
            (self.last - at).clip(0) / (10 * WEEKS_A_YEAR),
        )
