"""Turns a calibration's draws and runs into curves of visits and infections."""

from typing import Any

import jax
import numpy as np
import xarray as xr
from jax import Array

from epiberg.flu.calibration.options import ENSEMBLE
from epiberg.flu.calibration.plan import Plan
from epiberg.flu.calibration.weekly import Outputs, WeeklySimulator
from epiberg.inference.compiling import compiled
from epiberg.inference.likelihood_free.calibration import Calibrated
from epiberg.inference.likelihood_free.problem import Sampled
from epiberg.inference.runtime import on_all_cores
from epiberg.models.components.noise import Count
from epiberg.models.flu.observation import VisitModel
from epiberg.models.flu.weekly_response import infections_from

_BATCH = 100


def posterior_curves(
    plan: Plan, sampled: Sampled, overdispersion: np.ndarray, rng: np.random.Generator
) -> xr.Dataset:
    """Each draw's curves. With an emulator, the data also say which way the simulator's chance went."""
    model, lead = plan.observation, sampled.outputs.shape[:2]
    means = sampled.outputs.reshape(-1, sampled.outputs.shape[-1])
    covariance, errors = np.zeros((means.shape[1],) * 2), 0 * means
    if sampled.emulator is not None:
        covariance = sampled.emulator.covariance
        errors = rng.multivariate_normal(0 * means[0], covariance, len(means), method="cholesky")
    own = sampled.positions.reshape(len(means), -1)[:, plan.visit_places]
    columns = own, means, rng.normal(size=(len(means), 2, model.clinic_activity.size)), errors
    batches = np.resize(np.arange(len(means)), (-(-len(means) // _BATCH), _BATCH))
    parts = on_all_cores(
        lambda rows: _complete(model, covariance, *(column[rows] for column in columns)), batches
    )
    outputs, expected, delta = (
        np.concatenate(part)[: len(means)].reshape(*lead, -1) for part in zip(*parts, strict=True)
    )

    visits = Count(expected * np.exp(delta), overdispersion).sample_in_numpy(rng)
    curves = {"visits": visits, "model_visits": expected}
    unpacked = plan.weekly.unpack(outputs)
    labelled = _labelled(plan, ("chain", "draw"), curves, unpacked)
    if plan.method == ENSEMBLE:
        counts = infections_from(unpacked.infections, plan.population, plan.weekly.setup.people, rng)
        labelled["infections"] = labelled["infections"].copy(data=counts)
    return labelled


def run_curves(
    plan: Plan, weekly: WeeklySimulator, calibrated: Calibrated, outputs: np.ndarray
) -> xr.Dataset:
    """Runs of the real simulator, with no discrepancy and no counting noise."""
    own = calibrated.fresh_positions[: len(outputs), plan.visit_places]
    expected = np.array([expected_visits(plan.observation, *run) for run in zip(own, outputs, strict=True)])
    runs = _labelled(plan, ("run",), {"model_visits": expected}, weekly.unpack(outputs))
    return runs.assign_attrs(people=weekly.setup.people)


def _labelled(
    plan: Plan, lead: tuple[str, ...], curves: dict[str, np.ndarray], outputs: Outputs
) -> xr.Dataset:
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
    return model.expected(model.settings(own), outputs[: model.clinic_activity.size])


@compiled()
def _complete(model: VisitModel, covariance: Array, *columns: Array) -> tuple[Array, Array, Array]:
    return jax.lax.map(lambda row: model.complete(row[0], row[1], covariance, row[2], row[3]), columns)
