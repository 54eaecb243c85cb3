"""Tables with a row for each year and several columns of counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epiberg.data import cells
from epiberg.data.calendar import Calendar
from epiberg.data.errors import require
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.roles import Role
from epiberg.data.sources import Origin
from epiberg.data.structure.count_table import keep_what_can_be_added
from epiberg.data.structure.measures import refuse_mixed_measures
from epiberg.data.structure.rows import CountRows
from epiberg.data.structure.strata import find_strata
from epiberg.data.structure.wide import transpose_years
from epiberg.data.times import YEAR, parse_years

MAX_YEARS = 150


@dataclass(frozen=True)
class Yearly:
    """Counts in consecutive years under their roles' names. NaN marks a missing cell, year or column."""

    years: np.ndarray
    columns: dict[str, np.ndarray]
    origin: Origin

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns.get(name, np.full(len(self.years), np.nan))

    @property
    def calendar(self) -> Calendar:
        return Calendar("year", int(self.years[0]), False)

    def between(self, first: float, last: float) -> "Yearly":
        kept = (self.years >= first) & (self.years <= last)
        return replace(self, years=self.years[kept], columns={k: v[kept] for k, v in self.columns.items()})

    def with_year_before(self) -> "Yearly":
        columns = {name: np.append(np.nan, values) for name, values in self.columns.items()}
        return replace(self, years=np.append(self.years[0] - 1, self.years), columns=columns)

    def require_rising(self, values: np.ndarray, what: str) -> None:
        seen = np.flatnonzero(~np.isnan(values))
        for before, after in zip(seen, seen[1:], strict=False):
            require(
                values[after] >= values[before],
                f"{self.origin.name}: {what} falls from {values[before]:,.0f} in {self.years[before]} to "
                f"{values[after]:,.0f} in {self.years[after]}, and a running total cannot. "
                "Correct it, or leave the doubtful cell empty.",
            )


def yearly_format(*roles: Role) -> TableFormat:
    return TableFormat((YEAR, *roles), ["pool"], transpose_years)


def as_yearly(table: RawTable, roles: Sequence[Role], count: cells.Parser = cells.count) -> Yearly:
    """Whichever of the roles the table has. Strata are summed, and each case counts once."""
    header = table.need(YEAR)
    found = {role: name for role in roles if (name := table.find(role))}
    years = parse_years(table, header)
    table.refuse(np.isnan(years), header, "the year is missing. Fill it in, or remove the row.")
    index = (years - years.min()).astype(int)
    require(
        index.max() < MAX_YEARS,
        f"{table.name}: the years run from {years.min():.0f} to {years.max():.0f}, and the limit is "
        f"{MAX_YEARS} years. Is one mistyped?",
    )
    if found and np.bincount(index).max() > 1:
        calendar = Calendar("year", int(years.min()), False)
        index = _parts_of_each_year(table, calendar, index, found, count)
    every_year = int(years.min()) + np.arange(index.max() + 1)
    columns = {}
    for role, name in found.items():
        values = np.where(np.bincount(index), np.bincount(index, table.parse(name, count)), np.nan)
        columns[role.names[0]] = values
        if blank := np.intersect1d(every_year[np.isnan(values)], years).astype(int).tolist():
            table.note(f"Column '{name}' is unobserved in {', '.join(map(str, blank))}.")
    if absent := np.setdiff1d(every_year, years).tolist():
        table.note(f"There is no row for {', '.join(map(str, absent))}: unobserved, not zero.")
    if table.unused:
        table.note(f"Not used: {', '.join(map(repr, table.unused))}.")
    return Yearly(every_year, columns, table.origin)


def _parts_of_each_year(
    table: RawTable, calendar: Calendar, index: np.ndarray, found: dict[Role, str], count: cells.Parser
) -> np.ndarray:
    """Sets aside the rows that must not be added, and gives the year of each that is left."""
    strata = find_strata(table, index, next(iter(found)), ())
    refuse_mixed_measures(table, strata)
    counts = np.array([table.parse(name, count) for name in found.values()])
    summed = np.where(np.isnan(counts).all(axis=0), np.nan, np.nansum(counts, axis=0))
    rows = CountRows(table, "+".join(found.values()), calendar, index, summed, strata=strata)
    keep_what_can_be_added(rows)
    return rows.periods
