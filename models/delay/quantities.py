"""What is reported of a fitted delay."""

import numpy as np
import xarray as xr
from scipy import special

from epiberg.simulators.delays import Delay


def parameters_of(family: str, posterior: xr.Dataset) -> xr.Dataset:
    spread = xr.ones_like(posterior["spread"]) if family == "exponential" else posterior["spread"]
    return posterior[["mean"]].assign(spread=spread)


def described(family: str, parameters: xr.Dataset) -> xr.Dataset:
    mean, spread = parameters["mean"], parameters["spread"]
    quantile = np.vectorize(lambda mean, spread, level: Delay(family, mean, spread).quantile(level))
    figures = {
        "mean": mean,
        "median": mean.copy(data=quantile(mean, spread, 0.5)),
        "percentile_95": mean.copy(data=quantile(mean, spread, 0.95)),
        "sd": mean * spread,
    }
    if family == "gamma":
        figures |= {"shape": spread**-2, "scale": mean * spread**2}
    elif family == "lognormal":
        figures |= {"sd": mean * np.sqrt(np.expm1(spread**2)), "sdlog": spread}
    elif family == "weibull":
        scale = mean / special.gamma(1 + spread)
        sd = np.sqrt(scale**2 * special.gamma(1 + 2 * spread) - mean**2)
        figures |= {"sd": sd, "shape": 1 / spread, "scale": scale}
    return xr.Dataset(figures)


def fitted_survival(family: str, mean: xr.DataArray, spread: np.ndarray, times: np.ndarray) -> xr.DataArray:
    times = np.array([float(f"{time:.3g}") for time in times])
    survival = np.vectorize(
        lambda mean, spread: Delay(family, mean, spread).survival(times), signature="(),()->(n)"
    )
    curves = survival(mean.to_numpy(), 1.0 if family == "exponential" else spread)
    return xr.DataArray(curves, {"time": times}, ("chain", "draw", "time"))
