"""Carries out a plan by its method, and gathers the results."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from epiberg.data.splitting import ALL
from epiberg.flu.calibration.by_ensemble import FluEnsemble
from epiberg.flu.calibration.curves import posterior_curves, run_curves
from epiberg.flu.calibration.ensemble_results import add_ensemble_results
from epiberg.flu.calibration.options import ENSEMBLE
from epiberg.flu.calibration.plan import Plan
from epiberg.flu.calibration.weekly import WeeklySimulator
from epiberg.flu.scenarios.what_if import describe_statements
from epiberg.inference.likelihood_free.calibration import Calibrated, budget_for, sample_and_check
from epiberg.inference.likelihood_free.ensemble import invert
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.likelihood_free.space import FURTHEST, Space
from epiberg.inference.settings import Sampling
from epiberg.inference.workers import Workers
from epiberg.models.estimates import summarise
from epiberg.models.flu.checks import check_fit, failure_of
from epiberg.models.result import Result
from epiberg.storage.hub import FORECASTS
from epiberg.workflows.calibrate import as_result
from epiberg.workflows.forecast import as_group, forecast_rows, joined, levels_of

CONFIRMING_RUNS = 4
Confirm = Callable[[WeeklySimulator, str], np.ndarray]


class Resources(NamedTuple):
    """How many runs may be made, where, and where they are kept."""

    budget: int | None
    sampling: Sampling
    scheduler: str | None = None
    resume: str | os.PathLike[str] | None = None

    def workers(self) -> Workers:
        return Workers(self.scheduler)


def carry_out(plan: Plan, resources: Resources, workers: Workers) -> Result:
    sampling, space, held_back = (
        resources.sampling,
        Space(plan.priors.keys),
        CONFIRMING_RUNS * bool(plan.confirming),
    )

    def runner_with(budget: int) -> BudgetedRunner:
        return BudgetedRunner(budget, workers, sampling, resources.resume, plan.weekly.setup.own_measures)

    if plan.method != ENSEMBLE:
        runner = runner_with(budget_for(plan.method, len(space), resources.budget))
        calibrated = sample_and_check(plan.problem, plan.method, runner, sampling, held_back)
        values = space.values(
            calibrated.fresh_positions[:CONFIRMING_RUNS, : len(space)].clip(-FURTHEST, FURTHEST)
        )
        return _gather(
            plan, calibrated, runner, sampling, lambda at, stage: runner.run(at.simulator(), values, stage)
        )

    sampling.refuse("The ensemble method", ("chains", "warmup", "sampler"))
    ensemble = FluEnsemble(plan)
    runner = runner_with(ensemble.problem.budget(resources.budget, held_back))
    inverted = invert(ensemble.problem, runner, sampling, held_back)

    def confirm(larger: WeeklySimulator, stage: str) -> np.ndarray:
        return ensemble.rerun(runner, inverted.fresh_positions[:CONFIRMING_RUNS], larger.setup.people, stage)

    result = _gather(plan.resized(ensemble.people), ensemble.calibrated(inverted), runner, sampling, confirm)
    add_ensemble_results(result, ensemble, inverted)
    return result


def _gather(
    plan: Plan, calibrated: Calibrated, runner: BudgetedRunner, sampling: Sampling, confirm: Confirm
) -> Result:
    checks = {"fresh_runs": run_curves(plan, plan.weekly, calibrated, calibrated.fresh)}
    if confirming := plan.confirming:
        outputs = confirm(confirming, f"Confirming with {confirming.setup.people:,} people")
        checks["confirming_runs"] = run_curves(plan, confirming, calibrated, outputs)

    result = as_result(plan.method, calibrated, plan.whole_space, runner, sampling.seed)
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
    if failure := failure_of(found):
        result.diagnostics = replace(result.diagnostics, converged=False, verdict=failure)
    setup, keys = plan.weekly.setup, list(plan.priors.keys)
    sizes = {"people": setup.people, "stated_people": setup.stated_people, "population": plan.population}
    result.details |= found | {"keys": keys} | sizes | describe_statements(setup, keys)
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
