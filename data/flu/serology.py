"""Antibody surveys: `date,positive,tested`, and optionally `age_band`."""

from dataclasses import dataclass, replace

import numpy as np

from epiberg.data import cells
from epiberg.data.calendar import Calendar
from epiberg.data.errors import require
from epiberg.data.flu.ages import YEARS
from epiberg.data.flu.visits import AGE_BAND
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.reading.bands import OPEN, band_label, parse_band
from epiberg.data.reading.words import simplify
from epiberg.data.roles import Role
from epiberg.data.sources import Origin, Source
from epiberg.data.times import DATE, parse_days

POSITIVE = Role(("positive",), ("(n_|number_)?(sero)?pos(itives?)?",))
TESTED = Role(("tested",), ("(n_|number_)?(tested|tests|samples|sampled)", "n|total"))
DAYS_TO_ANTIBODIES = 14
MAX_SURVEYS = 200
EVERYONE = "0+"
_ALL_AGES = ("", "all", "all_ages", "total")


@dataclass(frozen=True)
class Surveys:
    """An entry for each survey. `times` are days from 1970 if `dated`, and `rows` are the file's."""

    times: np.ndarray
    ages: np.ndarray
    positive: np.ndarray
    tested: np.ndarray
    rows: np.ndarray
    dated: bool
    origin: Origin

    def __len__(self) -> int:
        return len(self.times)

    @property
    def dates(self) -> list[str]:
        return [Calendar("day", 0, self.dated).label(time) for time in self.times]

    def until(self, last_day: int) -> "Surveys":
        known = self.times <= last_day
        times, ages, positive, tested, rows = (
            each[known] for each in (self.times, self.ages, self.positive, self.tested, self.rows)
        )
        return Surveys(times, ages, positive, tested, rows, self.dated, self.origin)

    def check_within(self, weeks: Calendar, run: range) -> None:
        """`run` has the days that are simulated, counted from the start of the first of `weeks`."""
        name, days = self.origin.name, replace(weeks, unit="day")
        require(
            self.dated == weeks.dated, f"{name}: write its times as the visits' are, like {weeks.label(0)}."
        )
        for row, date, time in zip(self.rows, self.dates, self.times, strict=True):
            require(
                run.start <= time - weeks.first < run.stop + DAYS_TO_ANTIBODIES,
                f"{name}, row {row}: the survey of {date} is outside the run, which is from "
                f"{days.label(run.start)} to {days.label(run.stop - 1)}. Antibodies take two weeks, so a "
                "survey may be up to two weeks later than that. For one before the epidemic, give "
                "observation.positive_before a prior in [fit].",
            )


def read_surveys(source: Source) -> Surveys:
    table = RawTable(source, TableFormat((DATE, POSITIVE, TESTED, AGE_BAND)), None)
    when, headers, age = table.need(DATE), (table.need(POSITIVE), table.need(TESTED)), table.find(AGE_BAND)
    require(
        len(table) <= MAX_SURVEYS, f"{table.name} has over {MAX_SURVEYS} surveys. Pool those of one date."
    )
    times, dated = parse_days(table, when)
    positive, tested = (table.parse(header, cells.count) for header in headers)
    for header, values in ((when, times), *zip(headers, (positive, tested), strict=True)):
        table.refuse(np.isnan(values), header, "every survey needs this. Fill it in, or remove the row.")
    table.refuse(tested == 0, headers[1], "nobody was tested. Remove the row.")
    table.refuse(
        positive > tested, headers[0], f"this is more than '{headers[1]}'. Check which column is which."
    )
    ages = np.full(len(table), EVERYONE)
    if age:
        labels = table.labels(age)
        bands = [(0, OPEN) if simplify(label) in _ALL_AGES else parse_band(label) for label in labels]
        is_bad = np.array([band is None or band[0] >= YEARS for band in bands])
        table.refuse(is_bad, age, f"write a band of ages like 5-14 or 65+, or {EVERYONE} for everyone.")
        ages = np.array([band_label(band) for band in bands if band])
    rows = np.array([table.row(place) for place in range(len(table))])
    return Surveys(times.astype(int), ages, positive, tested, rows, dated, table.origin)
