"""`calibrate`, for any simulator."""

import hashlib
import os
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from numpyro.distributions import Distribution

from epiberg.data.errors import require
from epiberg.data.sources import Origin
from epiberg.inference.likelihood_free.calibration import budget_for
from epiberg.inference.likelihood_free.ledger import Ledger
from epiberg.inference.likelihood_free.observation import NormalNoise
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.inference.workers import Workers
from epiberg.models.priors import parse_prior
from epiberg.models.simulated import Simulate, calibrate_function
from epiberg.results import Fit, as_fit


def calibrate(
    simulate: Simulate,
    priors: Mapping[str, str | Distribution],
    observed: ArrayLike,
    *,
    noise: ArrayLike,
    method: str = "emulator",
    budget: int | None = None,
    seed: int = 0,
    chains: int = 4,
    draws: int | None = None,
    scheduler: str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit a simulator that has no likelihood.

    Args:
        simulate: takes a JAX key and a dict of parameters, and returns numbers like `observed`. The emulator
            treats their randomness as normal, so return logs or roots of counts.
        noise: the standard deviation of `observed` about the simulator's output: one, or one for each number.
        method: `emulator`, or `smc`, which assumes nothing about the outputs and takes far more runs.
        budget: the most runs to make.
        resume: a file in which to keep finished runs. A few are made again, to see that they still hold.
    """
    began, observed = time.perf_counter(), np.ravel(observed).astype(float)
    require(
        np.isfinite(observed).all(),
        "Every observed value must be a number. Leave out those that are missing.",
    )
    require(
        np.size(noise) in (1, len(observed)) and np.min(noise) > 0,
        "noise must be above zero: one figure, or one for each observed value.",
    )
    sampling = Sampling(seed, chains, None, draws, progress or silent)
    budget = budget_for(method, len(priors), budget)
    parsed = {name: parse_prior(prior) if isinstance(prior, str) else prior for name, prior in priors.items()}
    errors = NormalNoise(observed, np.ravel(noise) * np.ones(len(observed)))
    with Workers(scheduler) as workers, fitting_context():
        ledger = Ledger(budget, workers, sampling, Path(resume) if resume else None, own_code=[simulate])
        result = calibrate_function(simulate, parsed, errors, method, ledger, sampling)
    origin = Origin(
        "the observed values", hashlib.sha256(observed.tobytes()).hexdigest(), [f"{len(observed)} values."]
    )
    name = getattr(simulate, "__name__", "A simulator")
    return as_fit(name, {"priors": parsed, "noise": noise}, origin, result, seed, began, built_in=False)
