"""The years that a model fits and forecasts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiberg.data.errors import require, require_within
from epiberg.data.option_names import option
from epiberg.data.yearly import Yearly
from epiberg.models.base import Model
from epiberg.models.outcomes import Outcomes

MAX_FORECAST_YEARS = 50
TARGET = 0.95
"""UNAIDS's, for the share of people with HIV who have a diagnosis."""
FIRST_INFECTIONS, FIRST_TESTS, FIRST_THERAPY = 1980, 1984, 1996
LAST_YEAR_OF_ODE = 2002
"""The under-reporting model was published then, and its priors describe the epidemic of that time."""


class Years(NamedTuple):
    """`whole` runs on past the `fitted` years, to any that are held out. `counted` begins before them."""

    fitted: Yearly
    whole: Yearly
    counted: Yearly | None = None


class Increments(NamedTuple):
    """For each year after the first: what was added since the year at index `since`, if that is `seen`."""

    values: np.ndarray
    since: np.ndarray
    seen: np.ndarray

    @classmethod
    def of_totals(cls, totals: np.ndarray) -> "Increments":
        """Across a gap, one increment spans the missing years."""
        known = ~np.isnan(totals)
        since = np.maximum.accumulate(np.where(known, np.arange(len(totals)), 0))[:-1]
        added = totals[1:] - totals[since]
        return cls(np.nan_to_num(added), since, ~np.isnan(added))

    @classmethod
    def of_flows(cls, flows: np.ndarray) -> "Increments":
        return cls(np.nan_to_num(flows[1:]), np.arange(len(flows) - 1), ~np.isnan(flows[1:]))

    def expected(self, totals: np.ndarray) -> np.ndarray:
        """The same increments of a model's running totals."""
        return totals[1:] - totals[self.since]

    @property
    def single_years(self) -> np.ndarray:
        """The values, NaN where missing or known only in aggregate."""
        return np.where(self.seen & (self.since == np.arange(len(self.since))), self.values, np.nan)


def check_forecast(years: int) -> None:
    require_within("forecast", years, 0, MAX_FORECAST_YEARS, "years")


def outcomes_until(model: Model, table: Yearly, last_year: int) -> Outcomes:
    """Later years are held out, and so are forecast."""
    known = table.between(0, last_year)
    return Outcomes.of(model.outcomes_in(known), known.calendar)


def fitted_years(table: Yearly, can_start: np.ndarray, first: int | None, last: int | None) -> Yearly:
    """From the first year with a whole state to start from, to `last` or the end of the table."""
    name, years = table.origin.name, table.years
    for which, year in (("first_year", first), ("last_year", last)):
        require(
            year is None or years[0] <= year <= years[-1],
            f"{option(which, year)} is outside {name}, which runs from {years[0]} to {years[-1]}.",
        )
    starts = years[can_start & (years >= (first or years[0]))]
    require(len(starts), f"{name}: no year has every count that the model needs to start from.")
    if starts[0] > (first or years[0]):
        table.origin.warnings.append(
            f"The fit starts in {starts[0]}, the first year with every count needed to start from."
        )
    fitted = table.between(starts[0], years[-1] if last is None else last)
    require(
        len(fitted.years) >= 4,
        f"{name}: a fit needs at least 4 years, and has {len(fitted.years)}. Check {option('first_year')} "
        f"and {option('last_year')}.",
    )
    return fitted


def period_labels(years: np.ndarray, changes: Sequence[int], name: str) -> list[str]:
    """`years[0]` is the starting state. Each of `changes` is the first year of a new period."""
    firsts = [int(years[1]), *changes]
    require(
        (np.diff(firsts) > 0).all() and firsts[-1] <= years[-1],
        f"{option(name)} needs different years from {years[1] + 1} to {years[-1]}, in order.",
    )
    return [f"{first}-{after - 1}" for first, after in zip(firsts, [*changes, years[-1] + 1], strict=True)]
