"""Fits every family, ranks them, and gathers one result."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jax import Array
from scipy import special

from epiberg.inference.compiling import compiled
from epiberg.inference.diagnostics import diagnose_together
from epiberg.inference.loo import compare_by_loo
from epiberg.inference.settings import Sampling
from epiberg.models.dataset import Dataset
from epiberg.models.delay.classical import survival_curve
from epiberg.models.delay.likelihood import Cases, log_likelihoods, place_of_each
from epiberg.models.estimates import point_estimate, summarise
from epiberg.models.pointwise import MAX_ENTRIES, for_each_case
from epiberg.models.posterior import sample_posterior
from epiberg.models.result import Result
from epiberg.simulators.delays import FAMILIES, Delay

LOO_DRAWS = 1000
CURVE_POINTS = 60
MUCH_STILL_GOING = 0.25


def compare_families(model: Any, dataset: Dataset, sampling: Sampling) -> Result:
    cases: Cases = dataset.arrays["cases"]
    fits, pointwise = {}, {}
    for family in dict.fromkeys(model.families):
        index = np.array(FAMILIES.index(family))
        fits[family] = sample_posterior(
            model, replace(dataset, arrays={**dataset.arrays, "family": index}), sampling
        )
        mean, spread = (fits[family].groups["posterior"][name].to_numpy() for name in ("mean", "spread"))
        every = 1 if mean.size * cases.repeats.sum() <= MAX_ENTRIES else -(-mean.size // LOO_DRAWS)
        mean, spread = mean[:, ::every], spread[:, ::every]
        values = _pointwise(index, mean.ravel(), spread.ravel(), cases)
        pointwise[family] = np.asarray(values).reshape(*mean.shape, -1)
    parameters = {family: _parameters(family, fit.groups["posterior"]) for family, fit in fits.items()}
    described = {family: _described(family, draws) for family, draws in parameters.items()}
    ranking = compare_by_loo(pointwise, cases.repeats, described)
    best, described = ranking.index[0], {family: described[family] for family in ranking.index}

    times, observed_survival = survival_curve(dataset.source)
    curve = _survival(best, parameters[best], np.linspace(0, 1.1 * times[-1] + 0.5, CURVE_POINTS))
    by_family = xr.DataArray(ranking["elpd"].to_numpy(), {"family": list(ranking.index)})
    tables = [summarise(draws, map(str, draws)).assign(group=family) for family, draws in described.items()]
    tables = [tables[0].assign(group="all"), *tables, point_estimate("elpd_loo", by_family, by_family)]

    groups = fits[best].groups | {f"posterior_{family}": draws for family, draws in described.items()}
    groups["posterior"] = described[best].assign(survival=curve)
    if groups["posterior"]["mean"].size * cases.repeats.sum() <= MAX_ENTRIES:
        groups |= for_each_case("durations", pointwise[best][..., place_of_each(dataset.source)])
    groups["constant_data"] = xr.Dataset(
        {"observed_survival": ("duration", observed_survival)},
        {"duration": times},
    )
    sampled = {
        f"{name} ({family})": draws[name].to_numpy() for family, draws in described.items() for name in draws
    }
    logs = np.log([draws.to_numpy().ravel() for draws in parameters[best].values()])
    mean, spread = np.exp(logs.mean(axis=1))
    details = {
        "sensitivity": {
            name: row for name, row in fits[best].details["sensitivity"].items() if name in described[best]
        },
        "unit": dataset.source.unit,
        "whole_days": dataset.source.whole_days,
        "ranking": ranking.to_dict("index"),
        "spreads": {family: float(draws["spread"].median()) for family, draws in parameters.items()},
        "best": {"family": best, "mean": mean, "spread": spread, "covariance": np.cov(logs)},
    }
    return Result(
        "nuts",
        groups,
        pd.concat([*tables, summarise(groups["posterior"], ["survival"])], ignore_index=True),
        diagnose_together(sampled, [fit.diagnostics for fit in fits.values()]),
        fits[best].settings,
        _warnings(ranking, observed_survival[-1]),
        details,
    )


@compiled()
def _pointwise(family: Array, mean: Array, spread: Array, cases: Cases) -> Array:
    return jax.lax.map(lambda draw: log_likelihoods(family, draw[0], draw[1], cases), (mean, spread))


def _parameters(family: str, posterior: xr.Dataset) -> xr.Dataset:
    parameters = posterior[["mean", "spread"]]
    return (
        parameters.assign(spread=xr.ones_like(posterior["spread"])) if family == "exponential" else parameters
    )


def _described(family: str, parameters: xr.Dataset) -> xr.Dataset:
    mean, spread = parameters["mean"], parameters["spread"]
    quantile = np.vectorize(lambda mean, spread, level: Delay(family, mean, spread).quantile(level))
    described = {
        "mean": mean,
        "median": mean.copy(data=quantile(mean, spread, 0.5)),
        "percentile_95": mean.copy(data=quantile(mean, spread, 0.95)),
        "sd": mean * spread,
    }
    if family == "gamma":
        described |= {"shape": spread**-2, "scale": mean * spread**2}
    elif family == "lognormal":
        described |= {"sd": mean * np.sqrt(np.expm1(spread**2)), "sdlog": spread}
    elif family == "weibull":
        scale = mean / special.gamma(1 + spread)
        sd = np.sqrt(scale**2 * special.gamma(1 + 2 * spread) - mean**2)
        described |= {"sd": sd, "shape": 1 / spread, "scale": scale}
    return xr.Dataset(described)


def _survival(family: str, parameters: xr.Dataset, times: np.ndarray) -> xr.DataArray:
    times = np.array([float(f"{time:.3g}") for time in times])
    survival = np.vectorize(
        lambda mean, spread: Delay(family, mean, spread).survival(times), signature="(),()->(n)"
    )
    curves = survival(parameters["mean"].to_numpy(), parameters["spread"].to_numpy())
    return xr.DataArray(curves, {"time": times}, ("chain", "draw", "time"))


def _warnings(ranking: pd.DataFrame, still_going: float) -> list[str]:
    warnings = []
    if len(ranking) > 1 and ranking["elpd"].isna().any():
        warnings.append(
            "The families could not be ranked, since some case is impossible in one of them. The headline "
            f"is for the first, the {ranking.index[0]}: compare the families' estimates."
        )
    elif len(ranking) > 1 and (unreliable := ranking["unreliable"].iloc[0]):
        warnings.append(
            f"{unreliable} duration(s) sway the fit so much that the ranking of families is unsure."
        )
    if still_going > MUCH_STILL_GOING:
        warnings.append(
            f"About {100 * still_going:.0f} % of durations outlast the longest follow-up. The mean then "
            "rests on the family's tail, which the data cannot check: compare the families' means."
        )
    return warnings
