"""The rows of a table of counts, each with its period and its count."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epiberg.data.calendar import STRIDE, Calendar
from epiberg.data.raw_table import RawTable


@dataclass
class CountRows:
    """Arrays have an entry for each row that the table still uses.

    Attributes:
        header: of the column of counts.
        values: NaN where missing, and the middle of the range where suppressed.
        margins: how far each value may be from the truth, if any is suppressed.
        strata: the columns that tell a period's rows apart, coarsest first.
        totalled: those of the strata whose totals stand in for their parts.
        lead_in: periods at the start that are kept only as the base of a running total.
        cut_at_start: whether `from_` has left out earlier rows.
        differenced: whether the values were running totals.
    """

    table: RawTable
    header: str
    calendar: Calendar
    periods: np.ndarray
    values: np.ndarray
    margins: np.ndarray | None = None
    strata: list[str] = field(default_factory=list)
    totalled: list[str] = field(default_factory=list)
    lead_in: int = 0
    cut_at_start: bool = False
    differenced: bool = False

    def keep(self, rows: np.ndarray) -> None:
        if rows.all():
            return
        self.table.keep(rows)
        self.periods, self.values = self.periods[rows], self.values[rows]
        self.margins = None if self.margins is None else self.margins[rows]

    def start_at(self, period: int) -> None:
        """Leave out the periods before it, and count from it."""
        self.keep(self.periods >= period)
        self.periods = self.periods - period
        self.calendar = replace(
            self.calendar, first=self.calendar.first + period * STRIDE[self.calendar.unit]
        )

    def groups(self, headers: list[str], by_period: bool = False) -> np.ndarray:
        """A number from 0 for each combination of those columns' labels."""
        groups = self.periods if by_period else np.zeros(len(self.periods), np.int8)
        for header in headers:
            groups = combine(groups, self.table.column(header).codes)
        return groups


def combine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A number from 0 for each pair of codes that occurs."""
    width = int(second.max()) + 1
    pairs, possible = np.multiply(first, width, dtype=np.int64), (int(first.max()) + 1) * width
    pairs += second
    if possible > 4 * len(pairs) + 1000:
        return pd.factorize(pairs)[0]
    present = np.zeros(possible, bool)
    present[pairs] = True
    return pairs if present.all() else (present.cumsum() - 1)[pairs]


def one_row_of_each(groups: np.ndarray) -> np.ndarray:
    rows = np.zeros(int(groups.max()) + 1, np.int64)
    rows[groups] = np.arange(len(groups))
    return rows
