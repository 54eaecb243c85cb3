"""Whether the simulator itself follows the data, and whether its scale matters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from epiberg.data.option_names import option

MAX_ERROR = 0.2
MAX_SCALE_GAP = 0.15
_FEW_VISITS = 20


def check_fit(observed: xr.DataArray, runs: Mapping[str, xr.Dataset]) -> tuple[dict[str, Any], list[str]]:
    """Figures for each set of runs, and warnings."""
    total, warnings = observed.sum("group", skipna=False), []
    found: dict[str, Any] = {}
    for name, each in runs.items():
        curves = each["model_visits"].sum("group").sel(time=total["time"])
        errors = abs(curves / total.where(total > 0) - 1)
        found[name] = {
            "runs": each.sizes["run"],
            "people": each.attrs["people"],
            "weekly_error": float(errors.median("time").median()),
            "attack_rate": float(each["attack_rate"].median()),
            "peak_week": int(curves.argmax("time").median()),
        }
    if (error := found["fresh_runs"]["weekly_error"]) > MAX_ERROR:
        warnings.append(
            f"Fresh runs of the simulator miss a typical week by {error:.0%}. The discrepancy term hides "
            "that in the fitted curve, so distrust the infections and the parameters. Free more keys, add "
            f"the measures that were in force, or raise {option('people')}."
        )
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
