"""Carries out a planned calibration, and turns its draws into visits, infections and checks."""

from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import Array

from epiberg.inference.compiling import compiled
from epiberg.inference.likelihood_free.calibration import Calibrated, calibrate
from epiberg.inference.likelihood_free.ledger import Ledger
from epiberg.inference.likelihood_free.problem import Sampled
from epiberg.inference.likelihood_free.space import FURTHEST, Space
from epiberg.inference.runtime import on_all_cores
from epiberg.inference.settings import Sampling
from epiberg.models.components.noise import Count
from epiberg.models.estimates import summarise
from epiberg.models.flu.calibration.checks import check_fit
from epiberg.models.flu.calibration.observation import VisitModel
from epiberg.models.flu.calibration.plan import Plan
from epiberg.models.flu.calibration.weekly import Weekly
from epiberg.models.result import Result
from epiberg.models.simulated import as_result

CONFIRMING_RUNS = 4
_BATCH = 100


def calibrate_to_visits(plan: Plan, method: str, ledger: Ledger, sampling: Sampling) -> Result:
    space = Space(plan.priors)
    calibrated = calibrate(plan.problem, method, ledger, sampling, CONFIRMING_RUNS * bool(plan.larger))
    checks = {"fresh_runs": _described(plan, plan.weekly, calibrated, calibrated.fresh)}
    if plan.larger:
        values = space.values(
            calibrated.fresh_positions[:CONFIRMING_RUNS, : len(space)].clip(-FURTHEST, FURTHEST)
        )
        outputs = ledger.run(
            plan.larger.simulator(), values, f"Confirming with {plan.larger.world.people:,} people"
        )
        checks["confirming_runs"] = _described(plan, plan.larger, calibrated, outputs)

    result = as_result(
        method, calibrated, Space(plan.priors | plan.observation_priors), ledger, sampling.seed
    )
    overdispersion = result.groups["posterior"]["observation.overdispersion"].to_numpy()
    derived = given_the_data(
        plan, calibrated.sampled, overdispersion, np.random.default_rng([sampling.seed, 4])
    )
    by_group = derived[["visits", "model_visits"]]
    totals = derived.assign(by_group.sum("group"))
    result.add_estimates(
        summarise(totals, map(str, totals)),
        *[summarise(by_group, map(str, by_group))] * (derived.sizes["group"] > 1),
    )

    fitted = slice(plan.weekly.fitted_weeks)
    observed = xr.DataArray(plan.groups.visits, {"time": plan.times[fitted], "group": plan.groups.names})
    result.groups["posterior"] = result.groups["posterior"].merge(totals.drop_vars("group"))
    result.groups |= checks | {
        "observed_data": observed.to_dataset(name="visits"),
        "posterior_predictive": derived[["visits"]].isel(time=fitted),
    }
    found, doubts = check_fit(observed, checks)
    result.warnings += doubts
    result.details |= found | {
        "keys": space.names,
        "people": plan.weekly.world.people,
        "stated_people": plan.weekly.world.stated_people,
        "population": plan.population,
    }
    return result


def given_the_data(
    plan: Plan, sampled: Sampled, overdispersion: np.ndarray, rng: np.random.Generator
) -> xr.Dataset:
    """Each draw's curves. With an emulator, the data also say which way the simulator's chance went."""
    model, lead = plan.observation, sampled.outputs.shape[:2]
    means = sampled.outputs.reshape(-1, sampled.outputs.shape[-1])
    covariance, errors = np.zeros((means.shape[1],) * 2), 0 * means
    if sampled.emulator is not None:
        covariance = sampled.emulator.covariance
        errors = rng.multivariate_normal(0 * means[0], covariance, len(means), method="cholesky")
    own = sampled.positions.reshape(len(means), -1)[:, len(plan.priors) :]
    columns = own, means, rng.normal(size=(len(means), 2, model.opening.size)), errors
    batches = np.resize(np.arange(len(means)), (-(-len(means) // _BATCH), _BATCH))
    parts = on_all_cores(
        lambda rows: _complete(model, covariance, *(column[rows] for column in columns)), batches
    )
    outputs, expected, delta = (
        np.concatenate(part)[: len(means)].reshape(*lead, -1) for part in zip(*parts, strict=True)
    )

    visits = Count(expected * np.exp(delta), overdispersion).sample_in_numpy(rng)
    curves = {"visits": visits, "model_visits": expected}
    return _labelled(plan, ("chain", "draw"), curves, plan.weekly.unpack(outputs))


def _described(plan: Plan, weekly: Weekly, calibrated: Calibrated, outputs: np.ndarray) -> xr.Dataset:
    """Runs of the real simulator, with no discrepancy and no counting noise."""
    own = calibrated.fresh_positions[: len(outputs), len(plan.priors) :]
    curves = {
        "model_visits": np.array(
            [expected_visits(plan.observation, *run) for run in zip(own, outputs, strict=True)]
        )
    }
    return _labelled(plan, ("run",), curves, weekly.unpack(outputs)).assign_attrs(people=weekly.world.people)


def _labelled(plan: Plan, lead: tuple[str, ...], curves: dict[str, np.ndarray], outputs: Any) -> xr.Dataset:
    variables: dict[str, Any] = {
        name: ((*lead, "time", "group"), values.reshape(outputs.visits.shape))
        for name, values in curves.items()
    }
    variables |= {
        "infections": ((*lead, "time"), plan.population * outputs.infections),
        "attack_rate": (lead, outputs.attack_rate),
        "r0": (lead, outputs.r0),
    }
    return xr.Dataset(variables, {"time": plan.times, "group": plan.groups.names})


@compiled()
def expected_visits(model: VisitModel, own: Array, outputs: Array) -> Array:
    return model.expected(model.settings(own), outputs[: model.opening.size])


@compiled()
def _complete(model: VisitModel, covariance: Array, *columns: Array) -> tuple[Array, Array, Array]:
    return jax.lax.map(lambda row: model.complete(row[0], row[1], covariance, row[2], row[3]), columns)
