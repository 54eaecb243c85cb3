"""Back-projection by EM with smoothing (Becker, Watson and Carlin 1991; Cai et al. 2004).

EMS is a result of its own, and the baseline beside a posterior.
"""

from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse, special

from epiberg.inference.diagnostics import met_tolerance
from epiberg.models.backprojection.arrange import steps_since_end
from epiberg.models.backprojection.grid import Grid
from epiberg.models.backprojection.late_reports import eventual_counts
from epiberg.models.backprojection.quantities import curve_summaries
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import summarise
from epiberg.models.nowcast.completeness import Completeness
from epiberg.models.result import Result

if TYPE_CHECKING:
    from epiberg.models.backprojection.model import BackProjection


TOLERANCE = 1e-7
BOOTSTRAP_TOLERANCE = 1e-5
PUBLISHED_TOLERANCE = 1e-4
MAX_STEPS = 200_000


class Ems(NamedTuple):
    infections: np.ndarray
    """Shaped (step, series)."""
    steps: int
    converged: bool


def by_ems(model: "BackProjection", dataset: Dataset, seed: int) -> Result:
    """As published, EMS takes it that there were no cases before the first count."""
    grid: Grid = replace(dataset.source, zero_before=True)
    pmf, operator, counts = _ems_problem(model, grid)
    estimate = ems(operator, counts[:, None], model.smooth, model.published_stop)
    drawn = _resampled_totals(model, grid, seed)
    resampled = bootstrap(model, operator, counts if drawn is None else drawn, seed)
    to_onsets = grid.operator(pmf, grid.corrected.completeness(None, 0))[grid.lead :]

    def quantities(infections: np.ndarray) -> xr.Dataset:
        curves = {"infections": infections.T[None]}
        if model.method == "ems":
            curves["onsets"] = (to_onsets @ infections).T[None]
            if grid.nowcast:
                curves["expected_onsets"] = curves["onsets"]
                curves["onsets"] = _eventual(grid, grid.nowcast, infections.shape[1], seed)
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
    settings = {"steps": estimate.steps, "bootstraps": model.bootstraps}
    return Result("ems", groups, estimates, verdict, settings)


def _eventual(grid: Grid, late: Completeness, draws: int, seed: int) -> np.ndarray:
    """A single draw stands for the estimate itself."""
    if draws == 1:
        return grid.corrected.counts.values[None, None]
    return eventual_counts(grid.counts, late, (1, draws), np.random.default_rng(seed))


def _resampled_totals(model: "BackProjection", grid: Grid, seed: int) -> np.ndarray | None:
    """A nowcast's draws of the counts, shaped (count, resample)."""
    if not grid.nowcast:
        return None
    draws = eventual_counts(grid.counts, grid.nowcast, (model.bootstraps,), np.random.default_rng([seed, 1]))
    totals = grid.to_totals(sparse.eye_array(len(grid.ends), format="csr")) @ np.pad(
        draws.T, ((grid.lead, 0), (0, 0))
    )
    return totals[np.isfinite(grid.totals)]


def _ems_problem(model: "BackProjection", grid: Grid) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """The delay, the matrix from infections to the counts, and the counts.

    These are a nowcast's, if there is one: EMS would scale a lone early report up into a false spike.
    """
    grid = grid.corrected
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
    return bootstrap(model, operator, counts, seed).infections.T, operator.sum(axis=0)


def ems(
    operator: sparse.csr_array,
    counts: np.ndarray,
    smooth: int,
    published_stop: bool = False,
    tolerance: float = TOLERANCE,
    most_steps: int = MAX_STEPS,
) -> Ems:
    """Iterate from a flat start on each column of `counts`, until no day moves by `tolerance` of the peak.

    The published rule stops on the total instead, which EM conserves, and so stops too early.
    """
    seen_share = operator.sum(axis=0)
    forward = _fastest(operator)
    per_seen = sparse.diags_array(1 / np.where(seen_share > 0, seen_share, 1))
    backward = _fastest((per_seen @ operator.T).tocsr())
    smoother = _fastest(_smoother(seen_share > 0, smooth))
    infections = np.tile(counts.sum(axis=0) / len(seen_share), (len(seen_share), 1))
    for step in range(1, most_steps + 1):
        before = infections
        infections = smoother @ (before * (backward @ (counts / (forward @ before + 1e-300))))
        if published_stop:
            settled = np.abs((infections - before).sum(axis=0)) <= PUBLISHED_TOLERANCE * before.sum(axis=0)
        else:
            settled = np.abs(infections - before).max(axis=0) <= tolerance * infections.max(axis=0)
        if settled.all():
            return Ems(infections, step, True)
    return Ems(infections, most_steps, False)


def bootstrap(model: "BackProjection", operator: sparse.csr_array, counts: np.ndarray, seed: int) -> Ems:
    """EMS on Poisson resamples of the counts. The bands show counting noise, and not the smoother's bias.

    `counts` may have a column for each resample.
    """
    means = counts.reshape(len(counts), -1)
    resampled = np.random.default_rng(seed).poisson(means, (len(counts), model.bootstraps))
    return ems(operator, resampled.astype(float), model.smooth, model.published_stop, BOOTSTRAP_TOLERANCE)


def _smoother(informed: np.ndarray, smooth: int) -> sparse.csr_array:
    """Binomial weights, over zeros before the first day. A day that no count informs holds the last value."""
    days = len(informed)
    source = np.maximum.accumulate(np.where(informed, np.arange(days), 0))
    rows, taps = np.indices((days, smooth + 1))
    columns = rows + taps - smooth // 2
    weights = special.binom(smooth, taps) / 2.0**smooth * (columns >= 0)
    entries = (weights.ravel(), (rows.ravel(), source[columns.clip(0, days - 1)].ravel()))
    return sparse.csr_array(entries, shape=(days, days))


def _fastest(matrix: sparse.csr_array) -> np.ndarray | sparse.csr_array:
    return matrix.toarray() if matrix.nnz > 0.05 * np.prod(matrix.shape) else matrix
