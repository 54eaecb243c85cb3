"""The removal model's default prior, and a quick way to its posterior for many small data sets at once.

N_1 ~ Poisson(ν) with density 1/ν, and Poisson(ρν) newcomers arrive in each round.
"""

import numpy as np
from numpyro import distributions as dist

from epiberg.models.removal.recruitment import draw_undetected, expected_pool

BUSIEST_ROUND = dist.Beta(1.5, 2.0)
"""The chance of being found in the round with the most effort."""
RECRUITMENT = dist.Gamma(0.5, 0.5 / 0.3)
UNEVENNESS = 0.05
"""How far a round strays from steady growth. Without it, large counts read p from the slightest bend."""


def draw_by_weighting(
    found: np.ndarray, effort: np.ndarray, draws: int, rng: np.random.Generator, tries: int = 200_000
) -> np.ndarray:
    """N, shaped (data set, draw, round), from draws of the prior that are weighted by each data set."""
    busiest = rng.beta(BUSIEST_ROUND.concentration1, BUSIEST_ROUND.concentration0, tries)
    recruitment = rng.gamma(RECRUITMENT.concentration, 1 / RECRUITMENT.rate, tries)
    totals = found.sum(axis=1)
    reach = 5 * np.sqrt(1 / totals.min() + UNEVENNESS**2)
    total = np.exp(rng.uniform(np.log(totals.min()) - reach, np.log(totals.max()) + reach, tries))

    chance = np.outer(busiest, effort / effort.max())
    pools = np.column_stack(expected_pool(np.ones(tries), recruitment, chance.T, 0 * effort))
    pools *= (total / (pools * chance).sum(axis=1))[:, None]
    odds = UNEVENNESS**2 * pools * chance
    for_each_found, for_none = -np.log1p(1 / odds), -np.log1p(odds).sum(axis=1) / UNEVENNESS**2

    def picked(counts: np.ndarray) -> np.ndarray:
        log_weights = for_each_found @ counts + for_none
        cumulative = np.exp(log_weights - log_weights.max()).cumsum()
        return np.searchsorted(cumulative, rng.random(draws) * cumulative[-1])

    kept = np.array([picked(counts) for counts in found])
    return draw_undetected(pools[kept], chance[kept], found[:, None], rng) + found.cumsum(axis=1)[:, None]
