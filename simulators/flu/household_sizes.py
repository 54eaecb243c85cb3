"""The shares of households of each size that a population is to have."""

from collections.abc import Callable

import numpy as np

from epiberg.data.flu.scenario import LARGEST_HOUSEHOLD, Population
from epiberg.simulators.flu.households import ADULT_AGE

SIZES = np.arange(1, LARGEST_HOUSEHOLD + 1)
_LARGE_MEAN, _MANY_CHILDREN = 5.0, 0.35
"""Above either, Taiwan's kinds of household would pile up at their largest size."""
_SHAPE = 3
"""Assumed for a mean alone: the others in a household are negative binomial, with this shape."""


def shares_by_size(settings: Population, mean: float, by_age: np.ndarray) -> np.ndarray | None:
    """For each of SIZES in a region; None where Taiwan's kinds of household will do."""
    if settings.household_sizes is None:
        if mean <= _LARGE_MEAN and by_age[:ADULT_AGE].sum() <= _MANY_CHILDREN * by_age.sum():
            return None
        ways = np.cumprod(np.append(1, (SIZES[:-1] + _SHAPE - 1) / SIZES[:-1]))
        return _with_mean(mean, lambda ratio: _normalised(ways * ratio**SIZES))
    given = _normalised(np.array(settings.household_sizes))
    if settings.household_size is None:
        return np.pad(given, (0, len(SIZES) - len(given)))
    tail = np.arange(len(SIZES) - len(given) + 1)
    return _with_mean(mean, lambda ratio: np.append(given[:-1], given[-1] * _normalised(ratio**tail)))


def _with_mean(mean: float, shares_for: Callable[[float], np.ndarray]) -> np.ndarray:
    """Or the nearest. The ratio between neighbouring sizes stays within 1, so the largest are rare."""
    from scipy import optimize  # slow to import, and Taiwan does without it

    def excess(ratio: float) -> float:
        return shares_for(ratio) @ SIZES - mean

    if excess(1e-6) >= 0 or excess(1) <= 0:
        return shares_for(1e-6 if excess(1e-6) >= 0 else 1)
    return shares_for(optimize.brentq(excess, 1e-6, 1))


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum()
