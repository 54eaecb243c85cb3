"""Which days a scenario's `[calendar]` takes off."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from epiberg.data import cells
from epiberg.data.errors import InputError, require
from epiberg.data.flu.scenario import Calendar
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.times import DATE, parse_days

COUNTRY_CODE = re.compile("([A-Za-z]{2,3})(?:-([A-Za-z0-9]{1,3}))?")
_EITHER = "a country's code, such as TW or GB-ENG, or a CSV file with a column date"


@dataclass(frozen=True)
class Holidays:
    """A country's, from the `holidays` package; or those `listed` in the user's file.

    With no country, `weekend` holds its days, counted from Monday as 0.
    """

    country: str | None = None
    listed: frozenset[date] = frozenset()
    weekend: tuple[int, ...] = (5, 6)

    def days_off(self, weekends: bool, start: date, days: int) -> np.ndarray:
        """A country has its own weekend, and may work on one to make up for a holiday."""
        dates = [start + timedelta(day) for day in range(days)]
        if self.country is None:
            return np.array(
                [day in self.listed or (weekends and day.weekday() in self.weekend) for day in dates]
            )
        known = _of_country(self.country, start.year, dates[-1].year)
        return np.array([not known.is_working_day(day) if weekends else day in known for day in dates])

    def none_but_weekends(self, start: date | None) -> "Holidays":
        """As they are in the week from `start`."""
        if self.country is None or start is None:
            return Holidays(weekend=self.weekend)
        known, week = (
            _of_country(self.country, start.year, start.year),
            [start + timedelta(n) for n in range(7)],
        )
        return Holidays(weekend=tuple(day.weekday() for day in week if known.is_weekend(day)))

    def years_unlisted(self, start: date, days: int) -> list[int]:
        years = range(start.year, (start + timedelta(days - 1)).year + 1)
        return sorted(set(years) - {day.year for day in self.listed}) if self.listed else []


def read_holidays(calendar: Calendar | None) -> Holidays:
    if calendar is None or calendar.holidays is None:
        return Holidays()
    if COUNTRY_CODE.fullmatch(calendar.holidays):
        return Holidays(country=calendar.holidays.upper())
    require(
        Path(calendar.holidays).exists(),
        f"calendar.holidays: there is no file {calendar.holidays}. Give {_EITHER}.",
    )
    table = RawTable(calendar.holidays, TableFormat((DATE,)), None)
    header = table.need(DATE)
    days, dated = parse_days(table, header)
    require(dated, f"{table.name}: column '{header}' needs the holidays' dates, such as 2010-02-15.")
    origin = date(2000, 1, 1)
    offsets = days[~np.isnan(days)] - cells.day(str(origin))
    return Holidays(listed=frozenset(origin + timedelta(int(offset)) for offset in offsets))


@lru_cache(8)
def _of_country(code: str, first_year: int, last_year: int) -> Any:
    import holidays

    country, _, region = code.partition("-")
    try:  # a holiday early in one year can be made up for late in the one before
        known = holidays.country_holidays(country, region or None, range(first_year, last_year + 2))
    except NotImplementedError:
        raise InputError(f"calendar.holidays: no holidays are known for '{code}'. Give {_EITHER}.") from None
    require(
        known.start_year <= first_year and last_year <= known.end_year,
        f"calendar.holidays: those of {code} are known only from {known.start_year} to {known.end_year}. "
        "Give a CSV file with a column date.",
    )
    return known
