"""The published estimate of the under-reporting model."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from epiberg.data.errors import require


class Classical(NamedTuple):
    detection: float
    growth: float
    first_undetected: float


def central_differences(totals: np.ndarray) -> np.ndarray:
    return (totals[2:] - totals[:-2]) / 2


def classical_estimate(detected: np.ndarray, late: np.ndarray, progression: float) -> Classical:
    """k = a · mean(ΔP / ΔM), then least squares of P(t) = P_0 + k X_0 (e^{rt} − 1) / r."""
    early, at_onset = central_differences(detected), central_differences(late)
    usable = (at_onset > 0) & (early > 0)
    require(
        usable.any(), "The classical estimate needs both totals to rise between two rows two years apart."
    )
    detection = progression * np.mean(early[usable] / at_onset[usable])
    time = np.flatnonzero(~np.isnan(detected))
    added = detected[time] - detected[0]

    def fit(growth: float) -> tuple[float, float]:
        shape = time * special.exprel(growth * time)
        rate = shape @ added / (shape @ shape)
        return rate, ((added - rate * shape) ** 2).sum()

    growth = optimize.minimize_scalar(lambda r: fit(r)[1], bounds=(-2, 2), options={"xatol": 1e-10}).x
    return Classical(detection, growth, fit(growth)[0] / detection)
