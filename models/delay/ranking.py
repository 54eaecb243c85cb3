"""Fits every family, and ranks them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import jax
import numpy as np
import xarray as xr
from jax import Array

from epiberg.inference.compiling import compiled
from epiberg.inference.diagnostics import diagnose_together
from epiberg.inference.loo import compare_by_loo
from epiberg.models.dataset import Dataset
from epiberg.models.delay.likelihood import Cases, log_likelihoods
from epiberg.models.delay.quantities import parameters_of
from epiberg.models.delay.window_likelihood import WindowCases
from epiberg.models.estimates import point_estimate, summarise
from epiberg.models.pointwise import MAX_ENTRIES
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler
from epiberg.simulators.delays import FAMILIES

if TYPE_CHECKING:
    from epiberg.models.delay.model import DelayDistribution

LOO_DRAWS = 1000


def rank_families(model: "DelayDistribution", dataset: Dataset, sample: Sampler) -> Result:
    """The result is the best family's, with the others' estimates beside it."""
    fits = {
        family: sample(model, replace(dataset, arrays={**dataset.arrays, "family": FAMILIES.index(family)}))
        for family in dict.fromkeys(model.families)
    }
    sampled = {family: fit.groups["posterior"] for family, fit in fits.items()}
    parameters = {family: parameters_of(family, draws) for family, draws in sampled.items()}
    figures = {family: draws.drop_vars("spread") for family, draws in sampled.items()}
    cases: Cases | WindowCases = dataset.arrays["cases"]
    pointwise = {family: _pointwise(family, draws, cases) for family, draws in sampled.items()}
    ranking = compare_by_loo(pointwise, cases.repeats, figures)
    best, figures = ranking.index[0], {family: figures[family] for family in ranking.index}

    result, by_family = fits[best], xr.DataArray(ranking["elpd"].to_numpy(), {"family": list(ranking.index)})
    tables = [summarise(draws, map(str, draws)).assign(group=family) for family, draws in figures.items()]
    result.estimates = tables[0].assign(group="all")
    result.add_estimates(*tables, point_estimate("elpd_loo", by_family, by_family))
    result.groups |= {f"posterior_{family}": draws for family, draws in figures.items()}
    result.groups["posterior"] = figures[best]
    spreads = sampled[best]["spread"].to_numpy()
    result.unsaved = {"spread": spreads, **result.unsaved, "_by_case": pointwise[best]}
    result.unsaved |= {f"_spread_{family}": draws["spread"].to_numpy() for family, draws in sampled.items()}
    every = {
        f"{name} ({family})": draws[name].to_numpy() for family, draws in figures.items() for name in draws
    }
    result.diagnostics = diagnose_together(every, [fit.diagnostics for fit in fits.values()])
    logs = np.log([draws.to_numpy().ravel() for draws in parameters[best].values()])
    mean, spread = np.exp(logs.mean(axis=1))
    result.details |= {
        "ranking": ranking.to_dict("index"),
        "spreads": {family: float(draws["spread"].median()) for family, draws in parameters.items()},
        "best": {"family": best, "mean": mean, "spread": spread, "covariance": np.cov(logs)},
    }
    return result


def rivals_of_best(ranking: Mapping[str, Mapping[str, float]]) -> list[str]:
    """The families that the data cannot tell from the first."""
    _, *others = ranking.items()
    return [name for name, row in others if row["elpd_behind"] < max(4, 2 * row["se_behind"])]


def _pointwise(family: str, draws: xr.Dataset, cases: Cases | WindowCases) -> np.ndarray:
    """The log likelihood of each distinct duration, at every draw unless those would be too many."""
    size = draws["mean"].size
    every = 1 if size * cases.repeats.sum() <= MAX_ENTRIES else -(-size // LOO_DRAWS)
    mean, spread = (draws[name].to_numpy()[:, ::every] for name in ("mean", "spread"))
    values = _at_each_draw(np.array(FAMILIES.index(family)), mean.ravel(), spread.ravel(), cases)
    return np.asarray(values).reshape(*mean.shape, -1)


@compiled()
def _at_each_draw(family: Array, mean: Array, spread: Array, cases: Cases | WindowCases) -> Array:
    return jax.lax.map(lambda draw: log_likelihoods(family, draw[0], draw[1], cases), (mean, spread))
