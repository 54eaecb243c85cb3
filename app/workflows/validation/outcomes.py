"""What is kept of one case: where its truth fell, for each quantity at each time."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.errors import InputError, require
from epiberg.data.sources import Origin
from epiberg.inference.ranks import rank_of
from epiberg.inference.settings import Sampling, silent
from epiberg.inference.workers import Tick, Workers
from epiberg.models.estimates import BOUNDS, tabulate

FIRST_DRAWS = 1000
_QUANTILES = {"lower": BOUNDS[0], "first_quartile": 0.25, "third_quartile": 0.75, "upper": BOUNDS[1]}


class Outcome(NamedTuple):
    """`figures` has a row for each quantity, group and time."""

    figures: pd.DataFrame
    converged: bool


@dataclass(frozen=True)
class Study:
    """What is validated. `refit` takes `shared` and one of the `cases`; with none, it simulates its own."""

    name: str
    options: dict[str, Any]
    origin: Origin
    refit: Callable[[Any, Any, Tick], Outcome | InputError]
    shared: Any
    cases: Sequence[Any] = ()


def fit_cases(study: Study, count: int, sampling: Sampling) -> list[Outcome | InputError]:
    """A core takes a whole case. Each has its own seed, and starts short and extends until it converges."""
    cases = study.cases or [None] * count
    seeds = np.random.SeedSequence([sampling.seed, 7]).generate_state(len(cases)).tolist()
    tasks = [
        (case, replace(sampling, seed=seed, progress=silent, first_draws=FIRST_DRAWS))
        for case, seed in zip(cases, seeds, strict=True)
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The line search")  # SciPy's own silencing fails among threads
        done = dict(Workers().each(study.refit, study.shared, tasks, partial(sampling.progress, "Fitting")))
    return [done[place] for place in range(len(tasks))]


def compare_with_truth(
    posterior: xr.Dataset, truth: Mapping[str, Any], converged: bool, rng: np.random.Generator
) -> Outcome:
    names, tables = [str(name) for name in posterior if name in truth], []
    require(names, f"The simulator gives no true value of any quantity: {', '.join(map(str, posterior))}.")
    for name in names:
        like = posterior[name].isel(chain=0, draw=0, drop=True)
        require(np.size(truth[name]) == like.size, f"The true {name} must have the shape {like.shape}.")
        draws, true = posterior[name].to_numpy().reshape(-1, like.size).astype(float), np.ravel(truth[name])
        figures = dict(zip(_QUANTILES, np.quantile(draws, list(_QUANTILES.values()), axis=0), strict=True))
        figures |= {"truth": true.astype(float), "rank": rank_of(true, draws, rng)}
        labels = tabulate(name, like, {"median": 0})[["quantity", "group", "time"]]
        tables.append(labels.assign(**figures))
    return Outcome(pd.concat(tables, ignore_index=True), converged)
