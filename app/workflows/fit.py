"""`fit`: one model, on one table or on each of its groups."""

import os
import time
from typing import Any

from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.models.base import Model, prepared, rows_for
from epiberg.results import Fit
from epiberg.workflows.many_fits import Spread
from epiberg.workflows.one_fit import fit_dataset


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
    by: str | None = None,
    scheduler: str | None = None,
    resume: str | os.PathLike[str] | None = None,
) -> Fit:
    """Fit a model. Check `converged` and `warnings` before using the estimates.

    Args:
        data: a path, a pandas DataFrame or Series, or what a reader in `epiberg.data` returned.
        draws: for each chain. Left alone, the sampler draws until it converges, within a budget.
        sampler: `nuts` is NumPyro's. `pymc` samples the same posterior with PyMC's, more slowly. `laplace`
            approximates it quickly, for a model whose `sampler_hints` name a latent curve.
        reading: how to read `data`, where it does not speak for itself.
        progress: called with the name of a stage and the share of it that is done.
        by: a column, each of whose values is fitted as a series of its own. `fit[label]` gives one of them.
        scheduler: the address of a Dask cluster, on which to fit the groups.
        resume: a file in which finished groups are kept, and found again.
    """
    began = time.perf_counter()
    sampling = Sampling(seed, chains, warmup, draws, progress or silent, sampler)
    if by is None:
        Spread(scheduler, resume).refuse(f"Without {option('by')} there is one fit")
        with fitting_context():
            as_read = data.options if isinstance(data, RawTable) else reading or ReadOptions()
            return fit_dataset(model, prepared(model, data, reading), sampling, as_read, began)
    from epiberg.workflows.groups import fit_groups  # it imports Matplotlib

    return fit_groups(model, rows_for(model, data, reading), by, sampling, Spread(scheduler, resume), began)
