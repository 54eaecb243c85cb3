"""The maximum-likelihood estimate of a closed population (Moran 1951; Schnute 1983), with N continuous."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from epiberg.simulators.removal import known_alive

CHI_SQUARE_95 = 3.841458820694124
LARGEST_MULTIPLE = 1e5


class ClosedEstimate(NamedTuple):
    """With the 95 % profile-likelihood interval, whose upper end may be infinite."""

    population: float
    lower: float
    upper: float
    detection: float


def maximum_likelihood(found: np.ndarray, effort: np.ndarray, survival: float = 1.0) -> ClosedEstimate | None:
    """None when the counts do not fall enough for the likelihood to have a maximum."""
    seen = known_alive(found, survival) + found
    least = seen.max()

    def best_detection(size: float) -> float:
        def score(p: float) -> float:
            return found.sum() / p - ((size - seen) * effort / (1 - p * effort)).sum()

        highest = (1 - 1e-12) / effort.max()
        if score(highest) >= 0:
            return highest
        return optimize.brentq(score, 1e-30, highest, xtol=1e-300, maxiter=500)

    def deviance(log_excess: float) -> float:
        size = least + np.expm1(log_excess)
        missed, chance = size - seen, best_detection(size) * effort
        ways = -special.betaln(missed + 1, found + 1) - np.log(missed + found + 1)
        return -2 * (ways + found * np.log(chance) + missed * np.log1p(-chance)).sum()

    end = np.log(LARGEST_MULTIPLE * least)
    best = optimize.minimize_scalar(deviance, bounds=(0, end), options={"xatol": 1e-9})
    if deviance(end) < best.fun + 1e-4:
        return None

    def limit(edge: float, otherwise: float) -> float:
        if deviance(edge) < best.fun + CHI_SQUARE_95:
            return otherwise
        log_excess = optimize.brentq(lambda x: deviance(x) - best.fun - CHI_SQUARE_95, best.x, edge)
        return least + np.expm1(log_excess)

    size = least + np.expm1(best.x)
    return ClosedEstimate(size, limit(0, least), limit(end, np.inf), best_detection(size))
