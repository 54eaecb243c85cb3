"""Fits each trial as a real table would be fitted, with one compiled sampler for them all."""

from dataclasses import replace

import jax
import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.inference.conditioning import REPLACED, Reobserved, run_at
from epiberg.inference.nuts import sample_nuts
from epiberg.inference.predictive import evaluate
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Draws, Target
from epiberg.inference.workers import Tick
from epiberg.models.base import Model
from epiberg.models.posterior import Evaluator
from epiberg.models.simulated_case import SimulatedCase
from epiberg.workflows.validation.outcomes import LOG_LIKELIHOOD, Outcome, compare_with_truth


def check_simulable(model: Model, trial: SimulatedCase) -> None:
    if REPLACED not in trial.dataset.arrays:
        return
    target = _target(model, trial)
    sites = evaluate(target, np.zeros((1, 1, target.size)), trial.dataset.arrays, 0)
    require(
        sites.log_likelihood and sites.log_likelihood.keys() == sites.posterior_predictive.keys(),
        "Data cannot be drawn from a numpyro.factor, or from a model with no `obs`. Give a simulator of your "
        "own with --simulate.",
    )


def refit(model: Model, task: tuple[SimulatedCase, Sampling], tick: Tick) -> Outcome | None:
    """None if the model refuses the data."""
    trial, sampling = task
    sampling = replace(sampling, progress=lambda stage, done: tick(0))  # which is where Ctrl-C is heard
    dataset, rng = trial.dataset, np.random.default_rng([sampling.seed, 6])
    with jax.enable_x64(True):
        target = _target(model, trial)
        evaluator = Evaluator(model, target, dataset, sampling.seed)
        try:
            start = model._start(target, dataset, sampling)
        except InputError:
            return None
        chains = sample_nuts(target, dataset.arrays, start, sampling, evaluator)
        truth = _whole_truth(model, target, trial, rng)
    assert evaluator.latest is not None
    draws = {name: chains.draws[name] for name in model.quantities or chains.draws if name in chains.draws}
    terms = [term.reshape(*term.shape[:2], -1).sum(-1) for term in evaluator.latest.log_likelihood.values()]
    draws[LOG_LIKELIHOOD] = np.sum(terms, axis=0)
    return compare_with_truth(dataset.labelled(draws), truth, chains.diagnostics.converged, rng)


def _target(model: Model, trial: SimulatedCase) -> Target:
    arrays = trial.dataset.arrays
    return Target.of(Reobserved(model._program) if REPLACED in arrays else model._program, arrays)


def _whole_truth(model: Model, target: Target, trial: SimulatedCase, rng: np.random.Generator) -> Draws:
    """With all that follows from the parameters, if the trial gives every one."""
    if not all(name in trial.parameters for name, _ in target.shapes):
        return dict(trial.decided)
    quantities, log_likelihood = jax.device_get(run_at(target.model, trial.parameters, trial.dataset.arrays))
    as_draws = {name: np.array(value)[None, None] for name, value in quantities.items()}
    derived = {name: value[0, 0] for name, value in model.derive(as_draws, trial.dataset, rng).items()}
    return quantities | derived | {LOG_LIKELIHOOD: log_likelihood} | dict(trial.decided)
