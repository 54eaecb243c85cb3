"""What is reported of a fitted delay."""

import numpy as np
import xarray as xr
from scipy import special

from epiberg.inference.target import Draws
from epiberg.models.dataset import Dataset
from epiberg.simulators.delays import FAMILIES, Delay


def parameters_of(family: str, posterior: xr.Dataset) -> xr.Dataset:
    spread = xr.ones_like(posterior["spread"]) if family == "exponential" else posterior["spread"]
    return posterior[["mean"]].assign(spread=spread)


def described(draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    family, mean = FAMILIES[dataset.arrays["family"]], draws["mean"]
    spread = np.ones_like(mean) if family == "exponential" else draws["spread"]
    quantile = np.vectorize(lambda mean, spread, level: Delay(family, mean, spread).quantile(level))
    figures = {"median": quantile(mean, spread, 0.5), "percentile_95": quantile(mean, spread, 0.95)}
    figures["sd"] = mean * spread
    if family == "gamma":
        figures |= {"shape": spread**-2, "scale": mean * spread**2}
    elif family == "lognormal":
        figures |= {"sd": mean * np.sqrt(np.expm1(spread**2)), "sdlog": spread}
    elif family == "weibull":
        scale = mean / special.gamma(1 + spread)
        sd = np.sqrt(scale**2 * special.gamma(1 + 2 * spread) - mean**2)
        figures |= {"sd": sd, "shape": 1 / spread, "scale": scale}
    return figures


def fitted_survival(family: str, mean: xr.DataArray, spread: np.ndarray, times: np.ndarray) -> xr.DataArray:
    times = np.array([float(f"{time:.3g}") for time in times])
    survival = np.vectorize(
        lambda mean, spread: Delay(family, mean, spread).survival(times), signature="(),()->(n)"
    )
    curves = survival(mean.to_numpy(), 1.0 if family == "exponential" else spread)
    return xr.DataArray(curves, {"time": times}, ("chain", "draw", "time"))
