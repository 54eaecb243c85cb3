"""Fits each simulated case as a real table would be fitted, with one compiled sampler for them all."""

from dataclasses import replace

import jax
import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.inference.conditioning import REPLACED, Reobserved, run_at
from epiberg.inference.predictive import evaluate
from epiberg.inference.settings import ABOUT_SAMPLING, Sampling
from epiberg.inference.target import Draws, Target
from epiberg.inference.workers import Tick
from epiberg.models.base import Model, program_of
from epiberg.models.dataset import Dataset
from epiberg.models.result import Result, public
from epiberg.models.simulated_case import SimulatedCase
from epiberg.workflows.posterior import Posterior
from epiberg.workflows.sampling import FitSampler
from epiberg.workflows.validation.outcomes import Outcome, compare_with_truth

LOG_LIKELIHOOD = "log_likelihood"


class _CaseSampler(FitSampler):
    _with_factors, _with_prior = True, False

    def refuse(self, method: str, names: tuple[str, ...] = ABOUT_SAMPLING) -> None:
        require("draws" not in names, f"{method} has no posterior to test. Use {option('method', 'bayes')}.")
        super().refuse(method, names)

    def _finish(self, posterior: Posterior, result: Result) -> None:
        terms = posterior.evaluated.log_likelihood.values()
        result.unsaved[LOG_LIKELIHOOD] = np.sum([t.reshape(*t.shape[:2], -1).sum(-1) for t in terms], axis=0)


def unpadded_target(model: Model, dataset: Dataset) -> Target:
    program = program_of(model, dataset)
    return Target.of(Reobserved(program) if REPLACED in dataset.arrays else program, dataset.arrays)


def check_simulable(model: Model, case: SimulatedCase) -> None:
    if REPLACED not in case.dataset.arrays:
        return
    target = unpadded_target(model, case.dataset)
    sites = evaluate(target, np.zeros((1, 1, target.size)), case.dataset.arrays, 0, factors=True)
    require(
        sites.log_likelihood and sites.log_likelihood.keys() == sites.posterior_predictive.keys(),
        "Data cannot be drawn from a numpyro.factor, or from a model with no `obs`. Give a simulator of your "
        f"own with {option('simulate')}.",
    )


def refit(model: Model, task: tuple[SimulatedCase, Sampling], tick: Tick) -> Outcome | InputError:
    """The whole log likelihood is ranked too, to test all parameters at once (Modrák et al. 2023)."""
    case, sampling = task
    sampling = replace(sampling, progress=lambda stage, done: tick(0))  # which is where Ctrl-C is heard
    model = replace(model, **case.options) if case.options else model  # type: ignore[type-var]
    rng = np.random.default_rng([sampling.seed, 6])
    with jax.enable_x64(True):
        try:
            result = model.estimate_from(case.dataset, _CaseSampler(sampling))
        except InputError as refusal:
            return refusal
        truth = _whole_truth(model, case, rng)
    posterior = result.groups["posterior"]
    reported = posterior[[name for name in model.quantities or posterior if name in posterior]]
    draws = reported.assign(case.dataset.labelled(public(result.unsaved)))
    return compare_with_truth(draws, truth, result.diagnostics.converged, rng)


def _whole_truth(model: Model, case: SimulatedCase, rng: np.random.Generator) -> Draws:
    """With all that follows from the parameters, if the case gives every one."""
    target = unpadded_target(model, case.dataset)
    if not all(name in case.parameters for name, _ in target.shapes):
        return dict(case.decided)
    quantities, log_likelihood = jax.device_get(run_at(target.model, case.parameters, case.dataset.arrays))
    as_draws = {name: np.array(value)[None, None] for name, value in quantities.items()}
    derived = {name: value[0, 0] for name, value in model.derive(as_draws, case.dataset, rng).items()}
    return quantities | derived | {LOG_LIKELIHOOD: log_likelihood} | dict(case.decided)
