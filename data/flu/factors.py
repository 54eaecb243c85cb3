"""A dated series of factors on transmission: `date,factor`, and optionally `county`."""

from datetime import date

import numpy as np
import pandas as pd

from epiberg.data import cells
from epiberg.data.errors import require, require_choice
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.roles import Role
from epiberg.data.sources import Source
from epiberg.data.times import DATE, parse_days

FACTOR = Role(("factor",), ("multiplier|scale|value",))
COUNTY = Role(("county",))
LARGEST = 10


class Factors:
    def __init__(self, source: Source) -> None:
        table = RawTable(source, TableFormat((DATE, FACTOR), in_scenario=True), None)
        when, header, county = table.need(DATE), table.need(FACTOR), table.find(COUNTY)
        self._name, (days, self._dated) = table.name, parse_days(table, when)
        factors = table.parse(header, cells.amount)
        table.refuse(factors > LARGEST, header, f"a factor is at most {LARGEST}, and 1 means no change.")
        places = table.labels(county) if county else ""
        rows = pd.DataFrame({"day": days, "factor": factors, "county": places})
        repeated = rows.duplicated(["day", "county"]).to_numpy()
        table.refuse(repeated, when, "this day is given twice. Keep one.")
        self._rows = rows.dropna().sort_values("day")

    def by_day(self, start: date | None, days: int, needed: range, counties: list[str]) -> np.ndarray:
        """Shaped (day, county), on straight lines between the days given. A county left out has 1."""
        require(
            start or not self._dated, f"{self._name} has dates, so the scenario needs start = YYYY-MM-DD."
        )
        origin = cells.day(str(start)) if self._dated else 0
        columns = counties if (self._rows["county"] != "").any() else [""]
        table = np.ones((days, len(columns)))
        for county, rows in self._rows.groupby("county"):
            require_choice(f"county in {self._name}", str(county), columns)
            given = rows["day"].to_numpy() - origin
            require(
                not needed or (given[0] <= needed[0] and needed[-1] <= given[-1]),
                f"{self._name} covers days {given[0]:.0f} to {given[-1]:.0f} of the run, which is not all "
                "of this measure's. Extend it, or set from and until.",
            )
            table[:, columns.index(str(county))] = np.interp(np.arange(days), given, rows["factor"])
        return table
