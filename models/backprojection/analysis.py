"""Runs a back-projection by its chosen method, with EMS beside it and checks on the result."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage, sparse

from epiberg.inference.approximate_draws import draw_approximately
from epiberg.inference.coordinates import Start
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.laplace import LatentGaussian, approximate
from epiberg.inference.latent_coordinates import start_at_laplace, whiten
from epiberg.inference.nuts import Chains
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Target
from epiberg.models.backprojection import checks, ems
from epiberg.models.backprojection.choices import Laplace, choose
from epiberg.models.backprojection.grid import Grid
from epiberg.models.backprojection.preparation import steps_since_end
from epiberg.models.backprojection.summaries import curve_summaries, event_steps
from epiberg.models.components.lags import combined_pmf
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import summarise, tabulate
from epiberg.models.incomplete import fall_warning, sudden_fall
from epiberg.models.posterior import Evaluator, collect, sample_posterior
from epiberg.models.result import Result

LAPLACE_DRAWS = 2000
MIN_SEEN_SHARE = 0.5


def analyse(model: Any, dataset: Dataset, sampling: Sampling) -> Result:
    grid: Grid = dataset.source
    if model.method == "ems":
        sampling.refuse("EMS")
        result = _by_ems(model, dataset, sampling.seed)
    else:
        if model.method == "laplace":
            sampling.refuse("The Laplace method", ("warmup", "sampler"))
        sampling.progress("Preparing", 0)
        model, reasons, laplace = choose(model, grid, lambda candidate: _laplace(candidate, dataset))
        fit = _by_laplace if model.method == "laplace" else _by_nuts
        result = fit(model, dataset, sampling, laplace or _laplace(model, dataset))
        baseline = _by_ems(model, dataset, sampling.seed).estimates.query("quantity == 'infections'")
        result.add_estimates(baseline.assign(quantity="infections_ems"))
        failures = checks.predictive_failures(model, result, dataset)
        result.warnings += failures + checks.backlog_warnings(grid)
        result.details |= {
            "noise": model.noise,
            "weekday": model.weekday,
            "choices": reasons,
            "predictive_failures": failures,
        }

    delays = (model.incubation, *model.delays)
    operator = grid.operator(combined_pmf(delays, grid.step_days), dataset.arrays["completeness"])
    seen_share = dataset.arrays["seen"] @ grid.to_totals(operator)
    infections = result.groups["posterior"]["infections"]
    peak_steps = result.groups["posterior"]["peak_day"].to_numpy().astype(int) - grid.first_number
    peaks = np.bincount(peak_steps.ravel(), minlength=grid.steps)
    constants = {"seen_share": seen_share, "informed": seen_share >= MIN_SEEN_SHARE}
    result.groups["constant_data"] = xr.Dataset(
        {name: ("time", values) for name, values in constants.items()}, {"time": infections.time}
    )
    if grid.counts.batched is not None:
        result.groups["constant_data"]["spread_counts"] = xr.DataArray(
            grid.spread, {"count_time": dataset.coords["count_time"]}
        )
    share = peaks / peaks.sum()
    result.add_estimates(tabulate("peak_probability", infections[0, 0], {"mean": share, "median": share}))
    early, late = checks.peak_out_of_sight(infections.to_numpy(), constants["informed"])
    if model.method == "ems" and not grid.counts.absent_is_zero:
        early = _early_peak_by_ems(model, dataset, sampling.seed)
    result.warnings += checks.peak_warnings(early, late)
    fall = None if model.reporting_delay else sudden_fall(grid.spread, grid.counts.calendar.unit == "day")
    if fall:
        remedy = "If so, pass --reporting-delay, or leave those counts out with --until."
        result.warnings.append(fall_warning(fall, grid.counts.calendar.unit, remedy))
    events = event_steps(grid, model.events)
    _drop_events(result, checks.events_out_of_sight(events, constants["informed"], early, grid.pad))
    result.details |= {
        "step": grid.unit,
        "period": grid.counts.calendar.unit,
        "pad": grid.pad,
        "probability_not_peaked": late,
        "probability_peaked_earlier": early,
        "sudden_fall": bool(fall),
        "knot_spacing": 1 if model.method == "ems" else grid.spacing,
        "batched_periods": 0 if grid.counts.batched is None else int(grid.counts.batched.sum()),
        "forecast_periods": grid.ahead,
        "delays": [str(delay) for delay in delays],
        "delay_is_uncertain": model.method != "ems" and any(delay.covariance for delay in delays),
        "events": {label: grid.calendar.label(step - grid.pad) for label, step in events.items()},
    }
    return result


def _drop_events(result: Result, labels: list[str]) -> None:
    """The curve's ends would decide their answers, and not the data."""
    if labels:
        names, posterior = ["peaked_before", "share_before"], result.groups["posterior"]
        posterior.update(posterior[names].where(~posterior["event"].isin(labels)))
        dropped = result.estimates["quantity"].isin(names) & result.estimates["group"].isin(labels)
        result.estimates = result.estimates[~dropped].reset_index(drop=True)


def start(model: Any, dataset: Dataset, sampling: Sampling) -> Start:
    return start_at_laplace(*_laplace(model, dataset), dataset.arrays, sampling)


def _laplace(model: Any, dataset: Dataset) -> Laplace:
    grid: Grid = dataset.source
    target = Target.of(model._program, dataset.arrays)
    lags = sum(table.shape[-1] - 1 for table in dataset.arrays["lags"])
    longest_count = grid.stride * len(dataset.arrays.get("batches", [1]))
    reach = (lags + longest_count - 1) // grid.spacing + 2 * (grid.spacing > 1)
    latent = LatentGaussian(target, "_log_infections", max(2, reach))
    counts = grid.spread[grid.lead :]
    known = np.flatnonzero(np.isfinite(counts))
    centres = grid.pad - lags / 3 + grid.stride * known
    smoothed = ndimage.uniform_filter1d(counts[known] / grid.stride, 5)
    guess = np.zeros(target.size)
    guess[latent.span] = np.interp(grid.knots, centres, np.log(smoothed + 0.1))
    for name, value in {"roughness": -2.0, "persistence": 1.0, "overdispersion": -1.5}.items():
        guess[target.slices.get(name, slice(0))] = value
    return latent, approximate(latent, guess, dataset.arrays)


def _by_nuts(model: Any, dataset: Dataset, sampling: Sampling, laplace: Laplace) -> Result:
    return sample_posterior(model, dataset, sampling, start_at_laplace(*laplace, dataset.arrays, sampling))


def _by_laplace(model: Any, dataset: Dataset, sampling: Sampling, laplace: Laplace) -> Result:
    sampling.progress("Approximating", 0)
    latent, approximation = laplace
    target = latent.target
    coordinates = whiten(latent, approximation, dataset.arrays)
    draws = sampling.draws or -(-LAPLACE_DRAWS // sampling.chains)
    positions = draw_approximately(
        target, coordinates, dataset.arrays, (sampling.chains, draws), sampling.seed
    )
    evaluator = Evaluator(model, target, dataset, sampling.seed)
    verdict = _met_tolerance("The Laplace approximation", approximation.converged)
    return collect("laplace", Chains(evaluator(positions), {}, verdict, {"draws": draws}), evaluator)


def _by_ems(model: Any, dataset: Dataset, seed: int) -> Result:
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
    verdict = _met_tolerance(f"EMS, after {estimate.steps:,} steps,", estimate.converged)
    return Result(
        "ems", groups, estimates, verdict, {"steps": estimate.steps, "bootstraps": model.bootstraps}
    )


def _ems_problem(model: Any, grid: Grid) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """The delay, the matrix from infections to the counts, and the counts."""
    pmfs = [delay.published_pmf(grid.steps, grid.step_days) for delay in (model.incubation, *model.delays)]
    pmf = reduce(np.convolve, pmfs)
    completeness = grid.completeness(model.reporting_delay, steps_since_end(model, grid))
    seen = np.isfinite(grid.totals)
    return pmf, grid.to_totals(grid.operator(pmf, completeness))[seen], grid.totals[seen]


def _early_peak_by_ems(model: Any, dataset: Dataset, seed: int) -> float:
    """The zeros that EMS assumes before the first count make a rise of their own, so this drops them."""
    grid: Grid = replace(dataset.source, zero_before=False)
    _, operator, counts = _ems_problem(model, grid)
    resampled = ems.bootstrap(operator, counts, model.smooth, model.published_stop, model.bootstraps, seed)
    return checks.peak_out_of_sight(resampled.infections.T, operator.sum(axis=0) >= MIN_SEEN_SHARE)[0]


def _met_tolerance(method: str, converged: bool) -> Diagnostics:
    if converged:
        return Diagnostics(True, f"Converged. {method} met its tolerance.")
    return Diagnostics(
        False, f"Not converged. {method} did not meet its tolerance. Do not use these estimates."
    )
