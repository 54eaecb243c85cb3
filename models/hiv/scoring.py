"""Keeps what was observed in each year, and scores a forecast on the years that were held out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.inference.flat_forecast import flat_forecast
from epiberg.inference.scoring import LEVELS, crps, interval
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import point_estimate
from epiberg.models.incomplete import incomplete_year_warnings
from epiberg.models.result import Result


def record_years(result: Result, dataset: Dataset, observed: Mapping[str, pd.Series]) -> None:
    """Of the `observed` quantities, those that are among the dataset's outcomes are scored."""
    assert dataset.outcomes
    years, last_fitted = dataset.coords["year"], dataset.source.fitted.years[-1]
    padded = {name: values.reindex(years).to_numpy() for name, values in observed.items()}
    constants = {name: ("year", values) for name, values in padded.items()}
    result.groups["constant_data"] = xr.Dataset(constants, {"year": years})
    result.warnings += incomplete_year_warnings(padded["new_diagnoses"][years <= last_fitted])
    scores = []
    for name, values in padded.items():
        rows = result.estimates.query("quantity == @name and group == 'all'").set_index("time")
        naive = flat_forecast(values[years <= last_fitted], years[-1] - last_fitted)
        for year, actual in zip(years, values, strict=True):
            if year > last_fitted and not np.isnan(actual) and name in dataset.outcomes.values:
                row = rows.loc[str(year)][["median", "lower", "upper"]]
                draws = result.groups["posterior"][name].sel(year=year).to_numpy()
                error = row["median"] / actual - 1 if actual else np.nan
                covered = float(row["lower"] <= actual <= row["upper"]) if draws.size > 1 else np.nan
                score = {"error": error, "covered": covered, "crps": crps(draws, actual)}
                score |= _naive_score(naive[year - last_fitted - 1], actual)
                scores.append({"quantity": name, "year": year, "observed": actual, **row, **score})
    result.details |= {"first_year": years[0], "last_fitted_year": last_fitted, "holdout": scores}
    if scores:
        table = pd.DataFrame(scores).set_index(["quantity", "year"]).to_xarray()
        names = "error", "covered", "crps", "error_naive", "crps_naive"
        result.add_estimates(*(point_estimate(f"forecast_{k}", table[k], table[k]) for k in names))


def _naive_score(quantiles: np.ndarray, actual: float) -> dict[str, float]:
    median = interval(quantiles, 0)[0]
    draws = np.interp((np.arange(200) + 0.5) / 200, LEVELS, quantiles)
    return {"error_naive": median / actual - 1 if actual else np.nan, "crps_naive": crps(draws, actual)}
