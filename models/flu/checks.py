"""Whether the simulator itself follows the data, and whether its scale matters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from epiberg.data.errors import listed
from epiberg.data.option_names import option

MAX_ERROR, FAILING_ERROR = 0.2, 0.35
"""In a typical week of fresh runs: beyond the first there is a warning, and beyond the second no answer."""
MAX_SCALE_GAP = 0.15
_FEW_VISITS = 20


def check_fit(observed: xr.DataArray, runs: Mapping[str, xr.Dataset]) -> tuple[dict[str, Any], list[str]]:
    """Figures for each set of runs, and warnings."""
    total, warnings = observed.sum("group", skipna=False), []
    found: dict[str, Any] = {}
    for name, each in runs.items():
        curves = each["model_visits"].sum("group").sel(time=total["time"])
        by_group = each["model_visits"].sel(time=total["time"])
        found[name] = {
            "runs": each.sizes["run"],
            "people": each.attrs["people"],
            "weekly_error": float(_typical_error(curves, total)),
            "group_errors": _typical_error(by_group, observed).to_series().to_dict(),
            "attack_rate": float(each["attack_rate"].median()),
            "peak_week": int(curves.argmax("time").median()),
        }
    if MAX_ERROR < (error := found["fresh_runs"]["weekly_error"]) <= FAILING_ERROR:
        warnings.append(
            f"Fresh runs of the simulator miss a typical week by {error:.0%}. The fitted curve hides that, "
            "because it allows for the simulator's own error. Do not trust the infections or the "
            f"parameters. {_remedy()}"
        )
    errors = found["fresh_runs"]["group_errors"]
    if len(errors) > 1 and (
        poor := [f"{name} ({each:.0%})" for name, each in errors.items() if each > MAX_ERROR]
    ):
        warnings.append(f"Fresh runs miss a typical week by over {MAX_ERROR:.0%} in {listed(poor)}.")
    if larger := runs.get("confirming_runs"):
        paired = runs["fresh_runs"]["attack_rate"][: larger.sizes["run"]]
        found["scale_gap"] = gap = float(larger["attack_rate"].sum() / paired.sum() - 1)
        if abs(gap) > MAX_SCALE_GAP:
            warnings.append(
                f"With {larger.attrs['people']:,} people the same draws infect {abs(gap):.0%} "
                f"{'more' if gap > 0 else 'fewer'}, in proportion, so the results depend on the scale. "
                f"Raise {option('people')}."
            )
    if np.nanmedian(observed) < _FEW_VISITS:
        warnings.append(
            f"Most weeks have under {_FEW_VISITS} visits, where the noise model is rough. "
            f"Pass {option('by', 'total')} if they are split."
        )
    return found, warnings


def failure_of(found: Mapping[str, Any]) -> str | None:
    """The verdict, if fresh runs are so far from the data that the calibration has failed."""
    if (error := found["fresh_runs"]["weekly_error"]) <= FAILING_ERROR:
        return None
    return (
        f"Not converged: fresh runs of the simulator miss a typical week by {error:.0%}, and over "
        f"{FAILING_ERROR:.0%} is a failure. Do not use these estimates. {_remedy()}"
    )


def _typical_error(runs: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    """The median over runs of the median over the weeks that have visits."""
    return abs(runs / observed.where(observed > 0) - 1).median("time").median("run")


def _remedy() -> str:
    return (
        f"Try {option('drift', True)} if it is off. Otherwise give priors to more of the scenario's "
        f"numbers, add the measures that were in force, or raise {option('people')}."
    )
