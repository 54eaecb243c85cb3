"""Weekly outpatient visits, perhaps by age band and county."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.calendar import Calendar
from epiberg.data.errors import require
from epiberg.data.flu.ages import read_bands
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.reading.bands import band_label
from epiberg.data.roles import Role
from epiberg.data.sources import Origin, Source
from epiberg.data.structure.blanks import keep_weekly_totals, mark_absent
from epiberg.data.structure.corrections import apply_corrections
from epiberg.data.structure.count_table import read_count_rows
from epiberg.data.structure.measures import keep_outpatients
from epiberg.data.structure.running_totals import new_by_period
from epiberg.data.structure.wide import unpivot_dates
from epiberg.data.times import RELEASE, TIME_ROLES, read_timing

ALL_VISITS = Role(("all_visits",), ("total_(visits|patients)|健保就診總人次|(急診)?就診總人次",))
VISITS = Role(
    ("visits",),
    (
        "(influenza|flu)_visits|流感及其所致肺炎.*人次",
        "ili_?(total|visits)|類流感.*人次",
        "(.*_)?visits(_.*)?",
        "cases|counts?|n",
    ),
    adds=True,
)
AGE_BAND = Role(("age_band", "age"), ("age|age_group|ages|年齡別|年齡層|年龄组|연령대?",))
COUNTY = Role(("county",), ("縣市別?|city|province|state",))
_ROLES = (*TIME_ROLES, VISITS, ALL_VISITS, AGE_BAND, COUNTY, RELEASE)
_OPTIONS = ("absent", "weeks", "week_dates", "counts", "blanks", "pool", "from_", "until")


@dataclass(frozen=True)
class Visits:
    """Arrays are (week, age band, county), with one entry on an axis that the file does not split.

    `listed` says which cells have a row. The others hold 0, and those with a missing count hold NaN.
    """

    visits: np.ndarray
    all_visits: np.ndarray | None
    listed: np.ndarray
    ages: list[str]
    counties: list[str]
    calendar: Calendar
    origin: Origin

    def weeks(self, first: int, end: int) -> "Visits":
        return replace(
            self,
            visits=self.visits[first:end],
            all_visits=None if self.all_visits is None else self.all_visits[first:end],
            listed=self.listed[first:end],
            calendar=replace(self.calendar, first=self.calendar.first + 7 * first),
        )


def read_visits(source: Source, options: ReadOptions | None = None) -> Visits:
    return visits_in(rows_of_visits(source, options))


def rows_of_visits(source: Source, options: ReadOptions | None) -> RawTable:
    return RawTable(source, TableFormat(_ROLES, _OPTIONS, partial(unpivot_dates, "visits")), options)


def visits_in(table: RawTable) -> Visits:
    keep_outpatients(table)
    timing, everyone = read_timing(table), table.find(ALL_VISITS)
    headers = table.need_all(VISITS)
    age, county = table.find(AGE_BAND), table.find(COUNTY)
    rows = read_count_rows(table, timing, VISITS, headers, [name for name in (age, county) if name])
    if table.options.blanks == "batched":  # the calibration cannot take a count that covers several weeks
        require(
            keep_weekly_totals(rows),
            f"{table.name}: for visits, {option('blanks', 'batched')} needs daily rows with one total each "
            "week. Drop it.",
        )
    require(
        not (rows.differenced and everyone),
        f"{table.name}: '{rows.header}' is a running total, and '{everyone}' may be one too. Give each "
        "week's own visits in both, or remove the second.",
    )
    periods, calendar, counts = rows.periods, rows.calendar, rows.values
    require(
        calendar.unit == "week",
        f"{table.name}: these counts are by {calendar.unit}. Give weekly totals, each dated by its first "
        "day.",
    )
    by_age, ages = pd.factorize(_age_bands(table, age)) if age else (0 * periods, [])
    by_county, counties = pd.factorize(table.labels(county)) if county else (0 * periods, [])

    def summed(values: np.ndarray) -> np.ndarray:
        grid = np.zeros((periods.max() + 1, len(ages) or 1, len(counties) or 1))
        np.add.at(grid, (periods, by_age, by_county), values)
        return grid

    visits, listed = summed(counts), summed(np.ones(len(periods))) > 0
    if rows.differenced:  # a total after a gap spans several weeks
        missing = np.isnan(visits) | ~listed
        visits[1:][missing[:-1] & ~missing[1:] & ((~missing).cumsum(axis=0)[:-1] > 0)] = np.nan
        visits[np.isnan(new_by_period(rows))] = np.nan
    visits, _ = apply_corrections(visits, 0, calendar, table.origin)
    mark_absent(rows, visits.sum(axis=(1, 2)))
    all_visits = None
    if everyone:
        totals = table.parse(everyone, cells.count)
        problem = f"this is more than '{everyone}'. Check which column is which."
        table.refuse(counts > totals, headers[0], problem)
        all_visits = summed(totals)
    table.note(f"{np.nansum(visits):,.0f} visits in {len(visits):,} weeks.")
    listed |= table.options.absent == "zero"
    age_names, county_names = list(map(str, ages)), list(map(str, counties))
    return Visits(visits, all_visits, listed, age_names, county_names, calendar, table.origin)


def _age_bands(table: RawTable, header: str) -> np.ndarray:
    codes, bands = read_bands(table, header, "write a band of ages like 5-14 or 65+.")
    return np.array(list(map(band_label, bands)))[codes]
