"""Calibration to outpatient visits."""

import os
import time
from datetime import date

import numpy as np
import xarray as xr

from epiberg.data.errors import require_choice
from epiberg.data.flu.scenario_files import ScenarioSource
from epiberg.data.flu.visits import read_visits
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions
from epiberg.data.sources import Source
from epiberg.flu.calibration.curves import posterior_curves, run_curves
from epiberg.flu.calibration.plan import CalibrationOptions, Plan, make_plan
from epiberg.flu.scenarios.loading import load_setup
from epiberg.flu.scenarios.what_if import describe_statements
from epiberg.inference.likelihood_free.calibration import budget_for, sample_and_check
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.likelihood_free.space import FURTHEST, Space
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.inference.workers import Workers
from epiberg.models.estimates import summarise
from epiberg.models.flu.checks import check_fit
from epiberg.models.result import Result
from epiberg.results import Fit, as_fit
from epiberg.storage.hub import FORECASTS
from epiberg.workflows.calibrate import as_result
from epiberg.workflows.forecast import ALL, as_group, forecast_rows, joined, levels_of

CONFIRMING_RUNS = 4


def calibrate(
    visits: Source,
    scenario: ScenarioSource = None,
    *,
    method: str = "emulator",
    budget: int | None = None,
    from_: str | date | None = None,
    until: str | date | None = None,
    forecast: int = 0,
    by: str | None = None,
    population: float | None = None,
    people: int | None = None,
    confirm: int | None = None,
    seed: int = 0,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    sampler: str = "nuts",
    reading: ReadOptions | None = None,
    scheduler: str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit the keys in a scenario's `[fit]` to weekly visits.

    With no `[fit]`, they are transmissibility and the first infections.

    Args:
        budget: the most runs to make, checks included.
        forecast: weeks beyond the last one fitted.
        by: `total`, `age` or `county`. By default, the first split that the data have.
        population: the real people behind the visits. By default, all in the scenario's regions.
        people: the size of the scale model that is fitted.
        confirm: the size at which to check the fit. By default the full size; 0 for none.
        resume: a file in which finished runs are kept, and found again.
    """
    began = time.perf_counter()
    require_choice(option("sampler"), sampler, ("nuts", "pymc"))
    sampling = Sampling(seed, chains, warmup, draws, progress or silent, sampler)
    data = read_visits(visits, reading)
    setup = load_setup(scenario, people, None, calibrating=True)
    options = CalibrationOptions(from_, until, forecast, by, population, confirm)
    with fitting_context():
        plan = make_plan(data, setup, options)
        budget = budget_for(method, len(plan.priors), budget)
        with Workers(scheduler) as workers:
            runner = BudgetedRunner(budget, workers, sampling, resume, setup.own_measures)
            result = _carry_out(plan, method, runner, sampling)
    data.origin.notes += [*plan.groups.notes, f"The scenario is {setup.origin.name}.", *setup.origin.notes]
    if not (scenario or population or data.counties):
        data.origin.warnings.append(
            "Nothing says where these visits are from, so the people behind them are taken to be Taiwan's "
            f"{plan.population:,}. For anywhere else, pass {option('population')}, or a scenario "
            "with your own regions."
        )
    recorded = vars(options) | {
        "scenario": plan.weekly.setup.options,
        "priors": plan.priors | plan.observation_priors,
        "reading": reading or ReadOptions(),
    }
    return as_fit("FluCalibration", recorded, data.origin, result, seed, began)


def _carry_out(plan: Plan, method: str, runner: BudgetedRunner, sampling: Sampling) -> Result:
    space, confirming = Space(plan.priors), plan.confirming
    calibrated = sample_and_check(plan.problem, method, runner, sampling, CONFIRMING_RUNS * bool(confirming))
    checks = {"fresh_runs": run_curves(plan, plan.weekly, calibrated, calibrated.fresh)}
    if confirming:
        u = calibrated.fresh_positions[:CONFIRMING_RUNS, : len(space)].clip(-FURTHEST, FURTHEST)
        stage = f"Confirming with {confirming.setup.people:,} people"
        outputs = runner.run(confirming.simulator(), space.values(u), stage)
        checks["confirming_runs"] = run_curves(plan, confirming, calibrated, outputs)

    result = as_result(method, calibrated, plan.whole_space, runner, sampling.seed)
    overdispersion = result.groups["posterior"]["observation.overdispersion"].to_numpy()
    rng = np.random.default_rng([sampling.seed, 4])
    derived = posterior_curves(plan, calibrated.sampled, overdispersion, rng)
    by_group = derived[["visits", "model_visits"]]
    totals = derived.assign(by_group.sum("group"))
    result.add_estimates(summarise(totals, map(str, totals)))
    if derived.sizes["group"] > 1:
        result.add_estimates(summarise(by_group, map(str, by_group)))

    fitted = slice(plan.weekly.fitted_weeks)
    observed = xr.DataArray(plan.groups.visits, {"time": plan.times[fitted], "group": plan.groups.names})
    result.groups["posterior"] = result.groups["posterior"].merge(totals.drop_vars("group"))
    result.groups |= checks | {
        "observed_data": observed.to_dataset(name="visits"),
        "posterior_predictive": derived[["visits"]].isel(time=fitted),
    }
    if plan.weekly.weeks > plan.weekly.fitted_weeks:
        _add_forecast(result, plan, derived["visits"].isel(time=slice(fitted.stop, None)))
    found, warnings = check_fit(observed, checks)
    result.warnings += warnings
    setup = plan.weekly.setup
    sizes = {"people": setup.people, "stated_people": setup.stated_people, "population": plan.population}
    result.details |= found | {"keys": space.names} | sizes | describe_statements(setup, space.names)
    return result


def _add_forecast(result: Result, plan: Plan, visits: xr.DataArray) -> None:
    series = {ALL: visits.sum("group")}
    if visits.sizes["group"] > 1:
        series |= {name: visits.sel(group=name) for name in plan.groups.names}
    last = plan.weekly.fitted_weeks - 1
    rows = [
        forecast_rows("visits", name, plan.calendar, last, levels_of(each.to_numpy()))
        for name, each in series.items()
    ]
    result.groups |= {"predictions": visits.to_dataset(name="visits"), FORECASTS: as_group(joined(rows))}
