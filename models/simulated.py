"""Calibration of any function of a key and parameters, and the results that every calibration shares."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpyro.distributions import Distribution

from epiberg.data.errors import require
from epiberg.inference.likelihood_free.calibration import Calibrated, calibrate
from epiberg.inference.likelihood_free.ledger import Ledger, Simulator
from epiberg.inference.likelihood_free.observation import NormalNoise
from epiberg.inference.likelihood_free.problem import Problem
from epiberg.inference.likelihood_free.space import LIMIT, Space
from epiberg.inference.predictive import PRIOR_DRAWS
from epiberg.inference.sensitivity import prior_sensitivity
from epiberg.inference.settings import Sampling
from epiberg.inference.workers import Run, Tick, replicate_key
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import summarise
from epiberg.models.result import Result

Simulate = Callable[[jax.Array, dict[str, float]], Any]


def calibrate_function(
    simulate: Simulate,
    priors: Mapping[str, Distribution],
    noise: NormalNoise,
    method: str,
    ledger: Ledger,
    sampling: Sampling,
) -> Result:
    space = Space(priors)
    simulator = Simulator(_call, (simulate, len(noise.observed)), getattr(simulate, "__qualname__", ""))
    calibrated = calibrate(Problem(space, simulator, noise, limit=LIMIT), method, ledger, sampling)
    result = as_result(method, calibrated, space, ledger, sampling.seed)
    dataset = Dataset({}, coords={"time": np.arange(len(noise.observed))})
    predicted = calibrated.fresh + np.random.default_rng(sampling.seed).normal(
        0, noise.sd, calibrated.fresh.shape
    )
    result.groups["observed_data"] = dataset.labelled({"outputs": noise.observed}, leading=())
    result.groups["posterior_predictive"] = dataset.labelled({"outputs": predicted[None]})
    return result


def as_result(method: str, calibrated: Calibrated, space: Space, ledger: Ledger, seed: int) -> Result:
    """`space` has every parameter: the simulator's, and then the observation model's."""
    sampled = calibrated.sampled
    posterior = space.values(sampled.positions)
    normal = np.random.default_rng(seed).normal(size=(1, PRIOR_DRAWS, len(space)))
    prior = space.values(normal)
    # Contraction is measured where every prior is standard normal, which suits bounded ones too.
    after, before = (
        dict(zip(space.names, np.moveaxis(u, -1, 0), strict=True)) for u in (sampled.positions, normal)
    )
    drawn = {"posterior": posterior, "prior": prior, "sample_stats": sampled.stats}
    groups: dict[str, xr.Dataset] = {
        name: Dataset({}).labelled(draws) for name, draws in drawn.items() if draws
    }
    details = {
        "sensitivity": prior_sensitivity(after, before, space.log_density(posterior)).to_dict("index"),
        "emulator": calibrated.accuracy,
    }
    settings = sampled.settings | {
        "budget": ledger.budget,
        "runs": ledger.spent,
        "runs_found_on_disk": ledger.reused,
    }
    estimates = summarise(groups["posterior"], space.names)
    return Result(
        method, groups, estimates, sampled.diagnostics, settings, list(calibrated.warnings), details
    )


def _call(shared: tuple[Simulate, int], run: Run, tick: Tick) -> np.ndarray:
    simulate, expected = shared
    outputs = np.ravel(simulate(replicate_key(run.seed, run.replicate), dict(run.values)))
    require(
        len(outputs) == expected, f"The simulator gives {len(outputs)} numbers, and {expected} were observed."
    )
    return outputs
