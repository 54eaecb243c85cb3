"""What was observed of the quantities that a model forecasts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiberg.data.calendar import Calendar
from epiberg.data.errors import require
from epiberg.data.option_names import option


class Outcomes(NamedTuple):
    """Each target's value in the calendar's periods, NaN where unobserved. The first is the main target.

    Attributes:
        periods: those that the model has an entry for, which need not be all.
        incomplete: how many of the last periods are still being reported, and so are estimated too.
    """

    calendar: Calendar
    values: dict[str, np.ndarray]
    periods: np.ndarray
    incomplete: int = 0

    @classmethod
    def of(cls, series: Mapping[str, pd.Series], calendar: Calendar | None = None) -> "Outcomes":
        table = pd.DataFrame(dict(series))
        labels = table.index.to_numpy()
        in_order = (
            labels.dtype.kind in "Mif" and table.index.is_monotonic_increasing and table.index.is_unique
        )
        require(
            in_order,
            "A forecast needs one row for each period, in order of time. Sort the table, and have the "
            "model's `outcomes_in` index each series by its dates or numbers.",
        )
        calendar = calendar or Calendar.of(labels)
        periods = calendar.periods_of(labels)
        table = table.set_axis(periods).reindex(range(periods[-1] + 1))
        return cls(calendar, {str(name): table[name].to_numpy(float) for name in table}, periods)

    @property
    def last(self) -> int:
        """The last period."""
        return len(next(iter(self.values.values()))) - 1

    @property
    def last_day(self) -> int:
        return int(self.calendar.last_days(self.last))

    def at(self, target: str, days: np.ndarray) -> np.ndarray:
        """In the periods that hold these days."""
        periods = self.calendar.periods_at(days)
        inside = (periods >= 0) & (periods <= self.last)
        return np.where(inside, self.values[target][periods.clip(0, self.last)], np.nan)


def refuse_in_backtest(name: str, value: object) -> None:
    """For a model's option that says where its data end."""
    require(not value, f"In a backtest each cut-off is the {option(name)} of its fit. Drop it.")
