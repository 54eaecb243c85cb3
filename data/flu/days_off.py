"""Which days are taken off, in a country or by a user's list."""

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
from epiberg.data.roles import Role
from epiberg.data.times import DATE, parse_days

COUNTRY_CODE = re.compile("([A-Za-z]{2,3})(?:-([A-Za-z0-9]{1,3}))?")
WORKING = Role(("working",), ("(is_?)?work(ing)?_?day|is_?working",))
_FOUR_WEEKS = 28
_KEY = "calendar.holidays"
_EITHER = "a country's code, such as TW or GB-ENG, or a CSV file with a column date"


@dataclass(frozen=True)
class Holidays:
    """A country's, from the `holidays` package; or those `listed` in the user's file.

    Attributes:
        weekend: its days, counted from Monday as 0, unless a country has its own.
        worked: days of the weekend that make up for a holiday.
    """

    country: str | None = None
    listed: tuple[date, ...] = ()
    weekend: tuple[int, ...] = (5, 6)
    worked: tuple[date, ...] = ()
    setting: str = _KEY

    def days_off(self, weekends: bool, start: date, days: int) -> np.ndarray:
        dates = [start + timedelta(day) for day in range(days)]
        if self.country is None:
            resting = {day for day in dates if weekends and day.weekday() in self.weekend} - set(self.worked)
            off = resting.union(self.listed)
            return np.array([day in off for day in dates])
        known = _of_country(self.country, start.year, dates[-1].year, self.setting)
        return np.array([not known.is_working_day(day) if weekends else day in known for day in dates])

    def none_but_weekends(self, start: date | None) -> "Holidays":
        """As they are in the week from `start`."""
        if self.country is None or start is None:
            return Holidays(weekend=self.weekend)
        known = _of_country(self.country, start.year, start.year, self.setting)
        week = [start + timedelta(day) for day in range(7)]
        return Holidays(weekend=tuple(day.weekday() for day in week if known.is_weekend(day)))

    def years_unlisted(self, start: date, days: int) -> list[int]:
        years = range(start.year, (start + timedelta(days - 1)).year + 1)
        return sorted(set(years) - {day.year for day in self.listed}) if self.listed else []


def read_holidays(calendar: Calendar | None) -> Holidays:
    if calendar is None or calendar.holidays is None:
        return Holidays()
    return holidays_named(calendar.holidays, _KEY)


def holidays_named(name: str, setting: str) -> Holidays:
    """By a country's code or a file. `setting` is where the user gave it."""
    if COUNTRY_CODE.fullmatch(name):
        return Holidays(country=name.upper(), setting=setting)
    require(Path(name).exists(), f"{setting}: there is no file {name}. Give {_EITHER}.")
    return _from_table(RawTable(name, TableFormat((DATE,), in_scenario=True), None))


def _from_table(table: RawTable) -> Holidays:
    """A list of holidays; or a calendar of every day, which says on which of them people work."""
    header, working = table.need(DATE), table.find(WORKING)
    days, dated = parse_days(table, header)
    require(dated, f"{table.name}: column '{header}' needs the holidays' dates, such as 2010-02-15.")
    table.refuse(np.isnan(days), header, "this date is missing. Fill it in, or remove the row.")
    origin = date(2000, 1, 1)
    dates = np.array([origin + timedelta(int(day)) for day in days - cells.day(str(origin))])
    span = np.ptp(days) + 1
    most_days = span >= _FOUR_WEEKS and len(set(dates)) > span / 2
    if working is None:
        require(
            not most_days,
            f"{table.name} has {len(set(dates)):,} of {span:,.0f} days, which would all be holidays. Keep "
            "only the days off, or add a column working, with 0 for those and 1 for the rest.",
        )
        return Holidays(listed=tuple(dates))
    answers = table.parse(working, cells.flag, words=True)
    table.refuse(np.isnan(answers), working, "write 1 for a working day, and 0 for a day off.")
    works, weekday = answers == 1, np.array([day.weekday() for day in dates])
    if not (most_days and works.mean() > 0.5):
        return Holidays(listed=tuple(dates[~works]), worked=tuple(dates[works]))
    weekend = tuple(day for day in range(7) if 2 * (~works & (weekday == day)).sum() > span / 7)
    listed = dates[~works & ~np.isin(weekday, weekend)]
    return Holidays(None, tuple(listed), weekend, tuple(dates[works]))


@lru_cache(8)
def _of_country(code: str, first_year: int, last_year: int, setting: str) -> Any:
    import holidays

    country, _, region = code.partition("-")
    try:  # a holiday early in one year can be made up for late in the one before
        known = holidays.country_holidays(country, region or None, range(first_year, last_year + 2))
    except NotImplementedError:
        raise InputError(f"{setting}: no holidays are known for '{code}'. Give {_EITHER}.") from None
    require(
        known.start_year <= first_year and last_year <= known.end_year,
        f"{setting}: those of {code} are known only from {known.start_year} to {known.end_year}. "
        "Give a CSV file with a column date.",
    )
    return known
