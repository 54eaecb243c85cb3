"""A population of points, carried from a standard normal prior to a cheap posterior by tempering.

It finds where the next wave of runs should go. Unlike a chain, it keeps separate plausible regions alive.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

PARTICLES = 500
_MOVES, _LAST_MOVES = 8, 40
_MAX_STAGES = 60


def temper(
    log_likelihood: Callable[[np.ndarray], np.ndarray], size: int, rng: np.random.Generator
) -> np.ndarray:
    def fit_of(points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(log_likelihood(points), nan=-1e30, neginf=-1e30)

    points = rng.normal(size=(PARTICLES, size))
    fits, power, stride = fit_of(points), 0.0, 1.7 / np.sqrt(size)
    for _ in range(_MAX_STAGES):
        rise = _rise_that_keeps_half(fits, 1 - power)
        evenly = (np.arange(PARTICLES) + rng.random()) / PARTICLES
        kept = np.searchsorted(special.softmax(rise * fits).cumsum()[:-1], evenly)
        points, fits, last = points[kept], fits[kept], rise == 1 - power
        power += rise
        for _ in range(_LAST_MOVES if last else _MOVES):
            # Steps along the difference of two others take the population's own shape (ter Braak 2006).
            step = points[rng.permutation(PARTICLES)] - points[rng.permutation(PARTICLES)]
            lengths = stride * rng.uniform(0.3, 1.7, (PARTICLES, 1))
            proposed = points + lengths * step + 1e-4 * rng.normal(size=points.shape)
            proposed_fits = fit_of(proposed)
            gain = power * (proposed_fits - fits) - 0.5 * (proposed**2 - points**2).sum(axis=1)
            moves = np.log(rng.random(PARTICLES)) < gain
            points[moves], fits[moves] = proposed[moves], proposed_fits[moves]
            stride *= np.exp(moves.mean() - 0.3)
        if last:
            break
    return rng.permutation(points)


def _rise_that_keeps_half(fits: np.ndarray, most: float) -> float:
    def spare(log_rise: float) -> float:
        return 1 / (special.softmax(np.exp(log_rise) * fits) ** 2).sum() - 0.5 * (fits > -1e30).sum()

    return most if spare(np.log(most)) >= 0 else float(np.exp(optimize.brentq(spare, -60, np.log(most))))
