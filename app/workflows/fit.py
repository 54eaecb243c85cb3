"""`fit`: one model, on one table."""

import time
from typing import Any

from epiberg import catalogue
from epiberg.data.options import ReadOptions
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.models.base import Model, prepared
from epiberg.results import Fit, as_fit
from epiberg.storage.record import options_of
from epiberg.workflows.sampling import FitSampler


def fit(
    model: Model,
    data: Any,
    *,
    seed: int = 0,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    sampler: str = "nuts",
    reading: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit a model. Check `converged` and `warnings` before using the estimates.

    Args:
        data: a path, a pandas DataFrame or Series, or what a reader in `epiberg.data` returned.
        draws: for each chain. Left alone, the sampler draws until it converges, within a budget.
        sampler: `nuts` is NumPyro's. `pymc` samples the same posterior with PyMC's, more slowly. `laplace`
            approximates it quickly, for a model whose `sampler_hints` name a latent curve.
        reading: how to read `data`, where it does not speak for itself.
        progress: called with the name of a stage and the share of it that is done.
    """
    began = time.perf_counter()
    sample = FitSampler(Sampling(seed, chains, warmup, draws, progress or silent, sampler))
    with fitting_context():
        dataset = prepared(model, data, reading)
        result = model.estimate_from(dataset, sample)
        model.annotate_result(result, dataset, sample)
    options = options_of(model) | {"reading": reading or ReadOptions()}
    built_in = catalogue.holds(type(model))
    return as_fit(type(model).__name__, options, dataset.origin, result, seed, began, built_in)
