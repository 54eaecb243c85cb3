"""`calibrate`, for any simulator, and the results that every calibration shares."""

import hashlib
import os
import time
from collections.abc import Callable, Mapping

import jax
import numpy as np
from numpy.typing import ArrayLike
from numpyro.distributions import Distribution

from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.option_names import option
from epiberg.data.sources import Origin
from epiberg.inference.likelihood_free.calibration import (
    METHODS,
    Calibrated,
    budget_for,
    from_ensemble,
    sample_and_check,
)
from epiberg.inference.likelihood_free.ensemble import invert
from epiberg.inference.likelihood_free.linear_response import linear_problem
from epiberg.inference.likelihood_free.observation import NormalNoise
from epiberg.inference.likelihood_free.problem import Problem
from epiberg.inference.likelihood_free.runner import BudgetedRunner, Simulator
from epiberg.inference.likelihood_free.space import LIMIT, Space
from epiberg.inference.predictive import PRIOR_DRAWS
from epiberg.inference.runtime import fitting_context
from epiberg.inference.sensitivity import prior_sensitivity
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.inference.workers import Run, Tick, Workers, replicate_key
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import summarise
from epiberg.models.priors import parse_prior
from epiberg.models.result import Result
from epiberg.results import Fit, as_fit

Simulate = Callable[[jax.Array, dict[str, float]], ArrayLike]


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
        simulate: takes a JAX key and a dict of parameters, and returns numbers like `observed`. All but `smc`
            treat their randomness as normal, so return logs or roots of counts.
        noise: the standard deviation of `observed` about the simulator's output: one, or one for each number.
        method: `emulator`; `ensemble`, for many parameters on which the outputs depend smoothly; or `smc`,
            which assumes nothing about the outputs and takes far more runs.
        budget: the most runs to make.
        resume: a file in which to keep finished runs. A few are made again, to see that they still hold.
    """
    began, observed = time.perf_counter(), np.ravel(observed).astype(float)
    if not np.isfinite(observed).all():
        raise InputError("Every observed value must be a number. Leave out those that are missing.")
    require(
        np.size(noise) in (1, len(observed)) and np.asarray(noise).min() > 0,
        "noise must be above zero: one figure, or one for each observed value.",
    )
    sampling = Sampling(seed, chains, None, draws, progress or silent)
    require_choice(option("method"), method, METHODS)
    require(priors, "There is nothing to fit. Give at least one of the simulator's parameters a prior.")
    parsed = {name: parse_prior(prior) if isinstance(prior, str) else prior for name, prior in priors.items()}
    errors = NormalNoise(observed, np.ravel(noise) * np.ones(len(observed)))
    space = Space(parsed)
    simulator = Simulator(_call, (simulate, len(observed)), getattr(simulate, "__qualname__", ""))
    problem = Problem(space, simulator, errors, limit=LIMIT)
    ensemble = linear_problem(problem, errors) if method == "ensemble" else None
    if ensemble:
        sampling.refuse("The ensemble method", ("chains",))
    budget = ensemble.budget(budget) if ensemble else budget_for(method, len(priors), budget)
    with Workers(scheduler) as workers, fitting_context():
        runner = BudgetedRunner(budget, workers, sampling, resume, own_code=[simulate])
        if ensemble:
            calibrated = from_ensemble(invert(ensemble, runner, sampling), range(len(space)), problem.limits)
        else:
            calibrated = sample_and_check(problem, method, runner, sampling)
        result = as_result(method, calibrated, space, runner, seed)
    dataset = Dataset({}, coords={"time": np.arange(len(observed))})
    predicted = calibrated.fresh + np.random.default_rng(seed).normal(0, errors.sd, calibrated.fresh.shape)
    result.groups["observed_data"] = dataset.labelled({"outputs": observed}, leading=())
    result.groups["posterior_predictive"] = dataset.labelled({"outputs": predicted[None]})
    checksum = hashlib.sha256(observed.tobytes()).hexdigest()
    origin = Origin("the observed values", checksum, [f"{len(observed)} values."])
    name = getattr(simulate, "__name__", "A simulator")
    return as_fit(name, {"priors": parsed, "noise": noise}, origin, result, seed, began, built_in=False)


def as_result(method: str, calibrated: Calibrated, space: Space, runner: BudgetedRunner, seed: int) -> Result:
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
    groups = {name: Dataset({}).labelled(draws) for name, draws in drawn.items() if draws}
    details = {
        "sensitivity": prior_sensitivity(after, before, space.log_density(posterior)).to_dict("index"),
        "emulator": calibrated.accuracy,
    }
    runs = {"budget": runner.budget, "runs": runner.spent, "runs_found_on_disk": runner.reused}
    estimates, warnings = summarise(groups["posterior"], space.names), list(calibrated.warnings)
    return Result(method, groups, estimates, sampled.diagnostics, sampled.settings | runs, warnings, details)


def _call(shared: tuple[Simulate, int], run: Run, tick: Tick) -> np.ndarray:
    simulate, expected = shared
    outputs = np.ravel(simulate(replicate_key(run.seed, run.replicate), dict(run.values)))
    if len(outputs) != expected:
        raise InputError(f"The simulator gives {len(outputs)} numbers, and {expected} were observed.")
    return outputs
