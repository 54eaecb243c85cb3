"""How fast infections were growing where the data run out."""

from typing import Any

import numpy as np
import xarray as xr

from epiberg.models.backprojection.grid import Grid
from epiberg.models.backprojection.late_reports import Uncorrected
from epiberg.models.estimates import as_text, median_and_bounds

FEW_CASES = 10
_SHARE_OF_PEAK_WHEN_OVER = 0.1


def recent_growth(posterior: xr.Dataset, informed: np.ndarray, grid: Grid) -> dict[str, Any] | None:
    """The mean growth rate over the last week that the data inform, or over the last longer step.

    One day's rate is too unsure to tell even a doubling in five days from a fall. In place of a rate there
    may be a `doubt`, and there is nothing at all for an outbreak that has died down.
    """
    steps, last = 7 if grid.unit == "day" else 1, np.flatnonzero(informed).max(initial=0)
    classical, smooth = "roughness" not in posterior, "expected_onsets" in posterior
    fitted = np.median(posterior["expected_onsets" if smooth else "onsets"].to_numpy(), axis=(0, 1))
    counted = grid.corrected.spread[grid.lead :]
    known = np.flatnonzero(np.isfinite(counted))
    cases = np.max([_running_sums(each[known], steps // grid.stride) for each in (counted, fitted)], axis=0)
    if cases[-1] < FEW_CASES:
        if isinstance(grid.late, Uncorrected) and grid.late.periods:
            return {"doubt": "uncorrected"}
        return None if cases[-1] < _SHARE_OF_PEAK_WHEN_OVER * cases.max() else {"doubt": "few cases"}
    if classical:
        return {"doubt": "EMS"}
    if last < steps or informed[last - steps : last + 1].mean() <= 0.5:
        return {"doubt": "short series"}
    rate = posterior["growth_rate"].to_numpy()[..., last + 1 - steps : last + 1].mean(axis=-1)
    return {
        **median_and_bounds(rate),
        "probability": float((rate > 0).mean()),
        "until": str(as_text(grid.step_labels())[last]),
    }


def _running_sums(values: np.ndarray, span: int) -> np.ndarray:
    return np.convolve(values, np.ones(span))[: len(values)]
