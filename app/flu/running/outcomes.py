"""Deaths, admissions and beds: expected numbers, worked out from those who fall ill."""

import numpy as np
import xarray as xr

from epiberg.data.flu.scenario import AGE_BANDS, CAPACITIES, Outcomes, Rate
from epiberg.data.option_names import option
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.flu.scenarios.waits import waits_of

_NOTABLE_SHARE = 0.02
"""Of the bed-nights, falling after the run."""


def severe_outcomes(ill: xr.DataArray, setup: RunSetup) -> xr.Dataset:
    """From daily onsets by replicate, age and any other dimension, all of which are kept."""
    if len(each := _by_replicate(setup)) == 1:
        return _expected(ill, each[0])
    return xr.concat([_expected(ill.isel(replicate=[r]), own) for r, own in enumerate(each)], "replicate")


def capacities(setup: RunSetup, factor: float) -> dict[str, list[float]]:
    """For each replicate, among the people simulated times `factor`."""
    each = _by_replicate(setup)
    given = [name for name in CAPACITIES if getattr(each[0], name) is not None]
    return {name: [getattr(one, name) * setup.scale * factor for one in each] for name in given}


def with_peaks(severe: xr.Dataset, capacity: dict[str, list[float]] | None = None) -> xr.Dataset:
    """Ages and counties must be summed first, as far as they are to be: peaks do not add up."""
    peaks = {f"peak_{name}": severe[name].max("time") for name in CAPACITIES if name in severe}
    if capacity:
        runs = severe.sizes["replicate"]
        over = [
            severe[name] > xr.DataArray(np.resize(capacity[name], runs), dims="replicate")
            for name in capacity
        ]
        peaks["days_over_capacity"] = (over[0] | over[-1]).sum("time")
    return severe.assign(peaks)


def about_stays(severe: xr.Dataset) -> list[str]:
    """Warnings, from nationwide outcomes."""
    if "beds" not in severe:
        return []
    after = float(severe["bed_nights_after_run"].sum())
    share = after / (after + float(severe["beds"].sum()) or 1)
    return [
        f"Of the nights in hospital that these illnesses bring, {100 * share:.0f} % fall after the run ends, "
        f"and are not in the daily beds or their peak. Raise {option('days')}."
    ] * (share >= _NOTABLE_SHARE)


def _by_replicate(setup: RunSetup) -> list[Outcomes]:
    """One stands for all, unless some of their keys are drawn from a prior."""
    drawn = [{key: draw[key] for key in draw if key.startswith("outcomes.")} for draw in setup.doubts]
    return [setup.with_values(own).scenario.outcomes for own in drawn if own] or [setup.scenario.outcomes]


def _expected(ill: xr.DataArray, outcomes: Outcomes) -> xr.Dataset:
    expected = xr.Dataset()
    if outcomes.hospitalisations is not None:
        to_admit = ill * _by_age(outcomes.hospitalisations)
        wait, stay = waits_of(outcomes, ill.sizes["time"])
        expected["hospitalisations"] = to_admit.sum("time")
        expected["admissions"] = _convolved(to_admit, wait.chances)
        if stay is not None:
            beds = expected["beds"] = _convolved(expected["admissions"], (1 - stay.chances.cumsum()).clip(0))
            expected["bed_nights_after_run"] = (
                expected["hospitalisations"] * stay.mean - beds.sum("time")
            ).clip(0)
            if outcomes.intensive_care is not None:
                expected["intensive_care_beds"] = beds * _by_age(outcomes.intensive_care)
    if outcomes.deaths is not None:
        expected["deaths"] = ill.sum("time") * _by_age(outcomes.deaths)
    return expected


def _by_age(rate: Rate) -> xr.DataArray:
    return xr.DataArray([rate[band] if isinstance(rate, dict) else rate for band in AGE_BANDS], dims="age")


def _convolved(daily: xr.DataArray, by_lag: np.ndarray) -> xr.DataArray:
    axis = daily.get_axis_num("time")
    lags = np.subtract.outer(*[np.arange(len(by_lag))] * 2)
    later = np.tensordot(np.tril(by_lag[lags]), daily.to_numpy(), (1, axis))
    return daily.copy(data=np.moveaxis(later, 0, axis))
