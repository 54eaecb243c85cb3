"""EMS as a result of its own, and as the baseline beside a posterior."""

from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy import sparse

from epiberg.inference.diagnostics import met_tolerance
from epiberg.models.backprojection import ems
from epiberg.models.backprojection.arrange import steps_since_end
from epiberg.models.backprojection.grid import Grid
from epiberg.models.backprojection.quantities import curve_summaries
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import summarise
from epiberg.models.result import Result

if TYPE_CHECKING:
    from epiberg.models.backprojection.model import BackProjection


def by_ems(model: "BackProjection", dataset: Dataset, seed: int) -> Result:
    """As published, EMS takes it that there were no cases before the first count."""
    grid: Grid = replace(dataset.source, zero_before=True)
    pmf, operator, counts = _ems_problem(model, grid)
    estimate = ems.ems(operator, counts[:, None], model.smooth, model.published_stop)
    resampled = ems.bootstrap(operator, counts, model.smooth, model.published_stop, model.bootstraps, seed)
    to_onsets = grid.operator(pmf, grid.completeness(None, 0))[grid.lead :]

    def quantities(infections: np.ndarray) -> xr.Dataset:
        curves = {"infections": infections.T[None]}
        if model.method == "ems":
            curves["onsets"] = (to_onsets @ infections).T[None]
            curves |= curve_summaries(curves["infections"], grid, model.events, model.generation)
        return dataset.labelled(curves)

    replicates = quantities(resampled.infections).assign_attrs(draws="bootstrap resamples, not a posterior")
    names = [str(name) for name in replicates]
    estimates, point = summarise(replicates, names), summarise(quantities(estimate.infections), names)
    centred = estimates["quantity"] != "peaked_before"  # that one is a share of the resamples
    estimates.loc[centred, ["mean", "median"]] = point.loc[centred, ["mean", "median"]]
    groups = {"posterior": replicates}
    if model.method == "ems":
        groups["observed_data"] = dataset.labelled({"counts": grid.observed}, leading=())
    verdict = met_tolerance(f"EMS, after {estimate.steps:,} steps,", estimate.converged)
    return Result(
        "ems", groups, estimates, verdict, {"steps": estimate.steps, "bootstraps": model.bootstraps}
    )


def _ems_problem(model: "BackProjection", grid: Grid) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """The delay, the matrix from infections to the counts, and the counts."""
    pmfs = [delay.published_pmf(grid.steps, grid.step_days) for delay in (model.incubation, *model.delays)]
    pmf = reduce(np.convolve, pmfs)
    completeness = grid.completeness(model.reporting_delay, steps_since_end(model, grid))
    seen = np.isfinite(grid.totals)
    return pmf, grid.to_totals(grid.operator(pmf, completeness))[seen], grid.totals[seen]


def without_assumed_zeros(
    model: "BackProjection", dataset: Dataset, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Resampled curves, and the share of each step that is seen. Zeros before the first count make a rise."""
    _, operator, counts = _ems_problem(model, replace(dataset.source, zero_before=False))
    resampled = ems.bootstrap(operator, counts, model.smooth, model.published_stop, model.bootstraps, seed)
    return resampled.infections.T, operator.sum(axis=0)
