"""`prior_predictive`: what a model expects before it has seen the data."""

import time
from typing import Any

import numpy as np

from epiberg.data.errors import require, require_within
from epiberg.data.options import ReadOptions
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.failures import failed_draws
from epiberg.inference.predictive import PRIOR_DRAWS, sample_prior
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Target
from epiberg.models.base import Model, prepared, program_of
from epiberg.models.estimates import summarise
from epiberg.models.result import Result
from epiberg.results import Fit, as_fit
from epiberg.storage.record import options_of
from epiberg.workflows.own_results import add_predicted, count_failures

_NOTHING_FITTED = Diagnostics(True, "Nothing was fitted, so there is no convergence to check.")


def prior_predictive(
    model: Model, data: Any, *, draws: int = PRIOR_DRAWS, seed: int = 0, reading: ReadOptions | None = None
) -> Fit:
    """Draw from the priors alone, for a table like `data`. The plot and the report set the draws against it.

    Every prior must be proper.
    """
    began, seed = time.perf_counter(), Sampling(seed).seed
    require_within("draws", draws, 4, 1_000_000)
    with fitting_context():
        dataset = prepared(model, data, reading)
        program, rng = program_of(model, dataset), np.random.default_rng([seed, 7])
        simulated = sample_prior(program, dataset.arrays, draws, seed)
        for name in Target.of(program, dataset.arrays).slices:
            require(name in simulated.latent, f"The prior of '{name}' is improper. Give it a proper one.")
        details: dict[str, Any] = {"model": type(model).__name__}
        failures = count_failures(details, "prior", simulated.latent, simulated.predicted)
        sound = ~failed_draws(simulated.latent, simulated.predicted)[0]
        require(sound.sum() > 1, f"{failures}. Narrow the priors.")
        with np.errstate(all="ignore"):
            groups = model._prior_groups(simulated.only(sound), dataset, rng)

    with np.errstate(all="ignore"):
        names = [str(name) for name in model.quantities or groups["prior"] if name in groups["prior"]]
        result = Result("prior", groups, summarise(groups["prior"], names), _NOTHING_FITTED, details=details)
        add_predicted(result, "prior_predictive")
    if failures:
        result.warnings.append(f"{failures}, and are left out. The priors reach values that break the model.")
    options = options_of(model) | {"reading": reading or ReadOptions()}
    return as_fit("PriorPredictive", options, dataset.origin, result, seed, began)
