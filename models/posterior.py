"""From a model and its dataset to a labelled posterior, with its predictive and prior checks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiberg.data.errors import require
from epiberg.inference.coordinates import Start
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.nuts import Chains, sample_nuts
from epiberg.inference.predictive import Evaluated, evaluate, sample_prior
from epiberg.inference.sensitivity import prior_sensitivity
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Draws, Target
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import summarise
from epiberg.models.pointwise import pointwise_group
from epiberg.models.result import Result

PRIOR_DRAWS = 1000
LEAST_SQUARES = Diagnostics(True, "Converged: least squares met its tolerance. It gives no intervals.")


@dataclass
class Evaluator:
    """Turns positions into the model's quantities, and remembers all else that it found on the way."""

    model: Any
    target: Target
    dataset: Dataset
    seed: int
    latest: Evaluated | None = None

    def evaluate(self, positions: np.ndarray) -> Evaluated:
        self.latest = evaluate(self.target, positions, self.dataset.arrays, self.seed)
        return self.latest

    def __call__(self, positions: np.ndarray) -> Draws:
        draws = self.evaluate(positions).posterior
        draws |= self.model.derive(draws, self.dataset, np.random.default_rng(self.seed))
        return _public(draws)


def sample_posterior(model: Any, dataset: Dataset, sampling: Sampling, start: Start | None = None) -> Result:
    sampling.progress("Preparing", 0)
    target = Target.of(model._program, dataset.arrays)
    evaluator = Evaluator(model, target, dataset, sampling.seed)
    start = start or model._start(target, dataset, sampling)
    chains = sample_nuts(target, dataset.arrays, start, sampling, evaluator)
    return collect("nuts", chains, evaluator)


def collect(method: str, chains: Chains, evaluator: Evaluator) -> Result:
    model, dataset, evaluated = evaluator.model, evaluator.dataset, evaluator.latest
    assert evaluated is not None
    prior, prior_predictive, observed = sample_prior(
        evaluator.target.model, dataset.arrays, PRIOR_DRAWS, evaluator.seed
    )
    prior = _public(prior)
    drawn = {
        "posterior": chains.draws,
        "sample_stats": chains.stats,
        "posterior_predictive": _public(evaluated.posterior_predictive),
        "prior": prior,
        "prior_predictive": _public(prior_predictive),
    }
    groups = {name: dataset.labelled(values) for name, values in drawn.items() if values}
    groups |= pointwise_group(evaluated, dataset)
    if observed:
        groups["observed_data"] = dataset.labelled(_public(observed), leading=())
    log_priors = {name.lstrip("_"): values for name, values in evaluated.log_prior.items()}
    groups["log_prior"] = replace(dataset, dims={}).labelled(log_priors)

    # The prior of a latent vector is part of the model's structure: only the scalars' priors are scaled.
    log_prior = sum(evaluated.log_prior[name] * (shape == ()) for name, shape in evaluator.target.shapes)
    names = [name for name in model.quantities or chains.draws if name in chains.draws]
    sensitivity = prior_sensitivity(
        {name: chains.draws[name] for name in names}, prior, np.asarray(log_prior)
    )
    details = {"sensitivity": sensitivity.to_dict("index")}
    return Result(
        method,
        groups,
        summarise(groups["posterior"], names),
        chains.diagnostics,
        chains.settings,
        [],
        details,
    )


def point_result(
    method: str, model: Any, dataset: Dataset, values: Mapping[str, Any], verdict: Diagnostics
) -> Result:
    """A result with a single draw, and so no intervals."""
    draws = {name: np.array(value, dtype=float)[None, None] for name, value in values.items()}
    require(
        all(np.isfinite(value).all() for value in draws.values()),
        "The equations could not be solved: the rates are too extreme. Check the data and the options.",
    )
    draws |= model.derive(draws, dataset, np.random.default_rng(0))
    group = dataset.labelled(_public(draws)).assign_attrs(draws="one solution, not a posterior")
    estimates = summarise(group, [name for name in model.quantities if name in group])
    return Result(method, {"posterior": group}, estimates.assign(lower=np.nan, upper=np.nan), verdict)


def _public(draws: Draws) -> Draws:
    return {name: values for name, values in draws.items() if not name.startswith("_")}
