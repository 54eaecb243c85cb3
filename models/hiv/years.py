"""The years that a model fits, forecasts and is scored on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.errors import require
from epiberg.data.yearly import Yearly
from epiberg.inference.scoring import crps
from epiberg.models.estimates import point_estimate
from epiberg.models.incomplete import incomplete_year_warnings
from epiberg.models.result import Result

MAX_FORECAST_YEARS = 50


class Prepared(NamedTuple):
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
    require(
        0 <= years <= MAX_FORECAST_YEARS,
        f"--forecast must be from 0 to {MAX_FORECAST_YEARS} years, not {years}.",
    )


def fitted_years(table: Yearly, can_start: np.ndarray, first: int | None, last: int | None) -> Yearly:
    """From the first year with a whole state to start from, to `last` or the end of the table."""
    name, years = table.origin.name, table.years
    for flag, year in (("--from", first), ("--until", last)):
        require(
            year is None or years[0] <= year <= years[-1],
            f"{flag} {year} is outside {name}, which runs from {years[0]} to {years[-1]}.",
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
        f"{name}: a fit needs at least 4 years, and has {len(fitted.years)}. Check --from and --until.",
    )
    return fitted


def period_labels(years: np.ndarray, changes: Sequence[int], flag: str) -> list[str]:
    """`years[0]` is the starting state. Each of `changes` is the first year of a new period."""
    firsts = [int(years[1]), *changes]
    require(
        (np.diff(firsts) > 0).all() and firsts[-1] <= years[-1],
        f"{flag} needs different years from {years[1] + 1} to {years[-1]}, in order.",
    )
    return [f"{first}-{after - 1}" for first, after in zip(firsts, [*changes, years[-1] + 1], strict=True)]


def record_years(
    result: Result,
    years: np.ndarray,
    last_fitted: int,
    observed: Mapping[str, np.ndarray],
    unscored: Sequence[str] = (),
) -> None:
    """Keep what was observed in every year, and score the forecast on the years that were held out.

    Quantities forecast without counting noise are left `unscored`.
    """
    padded = {
        name: np.pad(values, (0, len(years) - len(values)), constant_values=np.nan)
        for name, values in observed.items()
    }
    result.groups["constant_data"] = xr.Dataset(
        {name: ("year", values) for name, values in padded.items()}, {"year": years}
    )
    result.warnings += incomplete_year_warnings(padded["new_diagnoses"][years <= last_fitted])
    scores = []
    for name, values in padded.items():
        rows = result.estimates.query("quantity == @name and group == 'all'").set_index("time")
        for year, actual in zip(years, values, strict=True):
            if year > last_fitted and not np.isnan(actual) and name not in unscored:
                row = rows.loc[str(year)]
                draws = result.groups["posterior"][name].sel(year=year).to_numpy()
                scores.append(
                    {"quantity": name, "year": year, "observed": actual, **row[["median", "lower", "upper"]]}
                    | {
                        "error": row["median"] / actual - 1 if actual else np.nan,
                        "covered": float(row["lower"] <= actual <= row["upper"])
                        if draws.size > 1
                        else np.nan,
                        "crps": crps(draws, actual),
                    }
                )
    result.details |= {"first_year": years[0], "last_fitted_year": last_fitted, "holdout": scores}
    if scores:
        table = pd.DataFrame(scores).set_index(["quantity", "year"]).to_xarray()
        result.add_estimates(
            *(point_estimate(f"forecast_{k}", table[k], table[k]) for k in ("error", "covered", "crps"))
        )
