"""When a stock of vaccine arrives: a table of `date,doses`, in a file or in the scenario itself."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.errors import require
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.roles import Role
from epiberg.data.times import DATE, parse_days

DOSES = Role(("doses",), ("delivered|quantity|amount|count",))
_MOST_DAYS_FROM_START = 10_000


class Deliveries:
    """From a file's path, a mapping of dates or day numbers to doses, or a list of rows."""

    def __init__(self, source: Any) -> None:
        if isinstance(source, Mapping):
            source = [{"date": when, "doses": doses} for when, doses in source.items()]
        if isinstance(source, list | tuple):
            require(
                source and all(isinstance(row, Mapping) for row in source),
                "write deliveries as a file's name, or like { 2009-11-01 = 500_000, 2009-12-01 = 800_000 }.",
            )
            source = pd.DataFrame(list(source)).astype(str)
        table = RawTable(source, TableFormat((DATE, DOSES), in_scenario=True), None)
        when, header = table.need(DATE), table.need(DOSES)
        (days, self._dated), self._doses = parse_days(table, when), table.parse(header, cells.amount)
        table.refuse(np.isnan(days), when, "the day of this delivery is missing.")
        table.refuse(np.isnan(self._doses), header, "the number of doses is missing.")
        self._days = days.astype(int)

    def by_day(self, start: date | None) -> tuple[np.ndarray, np.ndarray]:
        """The run's days on which doses arrive, in order, and the doses of each."""
        require(start or not self._dated, "deliveries has dates, so the scenario needs start = YYYY-MM-DD.")
        days = self._days - (int(cells.day(str(start))) if self._dated else 0)
        require(
            np.abs(days).max() <= _MOST_DAYS_FROM_START,
            "a delivery is decades from the start of the run. Is its date mistyped?",
        )
        arrivals, place = np.unique(days, return_inverse=True)
        return arrivals, np.bincount(place, self._doses)

    def times(self, ratio: float) -> dict[str, float]:
        """With every delivery in proportion, as a scenario would state them."""
        days, place = np.unique(self._days, return_inverse=True)
        labels = days.astype("datetime64[D]") if self._dated else days
        return dict(zip(map(str, labels), (ratio * np.bincount(place, self._doses)).tolist(), strict=True))
