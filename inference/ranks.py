"""Where the truth falls among posterior draws, and whether such ranks are uniform.

If truths come from the prior and the posterior is right, they are (Talts et al. 2018, arXiv:1804.06788).
"""

from functools import cache

import numpy as np
from scipy import stats

LEVELS = np.array([0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975])
NULL_SAMPLES = 200_000
FALSE_ALARM = 0.01


def rank_of(truth: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From 0 to 1, among draws on the first axis. Ties are broken at random; NaN stays NaN."""
    tied = np.isclose(draws, truth, rtol=1e-10, atol=0)
    below, ties = ((draws < truth) & ~tied).sum(axis=0), tied.sum(axis=0)
    rank = (below + rng.random(np.shape(truth)) * (ties + 1)) / (len(draws) + 1)
    return np.where(np.isnan(truth + draws.sum(axis=0)), np.nan, rank)


def uniformity_p_value(ranks: np.ndarray) -> float:
    """The chance that uniform ranks stray as far, at whichever of the LEVELS these stray furthest.

    The statistic is the γ of Säilynoja, Bürkner and Vehtari (2022, Statistics and Computing 32:32).
    """
    furthest = _least_tail((ranks[:, None] < LEVELS).sum(axis=0), len(ranks))
    return float((np.searchsorted(_null(len(ranks)), furthest, side="right") + 1) / (NULL_SAMPLES + 1))


def _least_tail(below: np.ndarray, size: int) -> np.ndarray:
    counts, law = np.arange(size + 1)[:, None], stats.binom(size, LEVELS)
    return np.minimum(law.cdf(counts), law.sf(counts - 1))[below, np.arange(len(LEVELS))].min(axis=-1)


@cache
def _null(size: int) -> np.ndarray:
    cells = np.random.default_rng(0).multinomial(size, np.diff([0, *LEVELS, 1]), NULL_SAMPLES)
    return np.sort(_least_tail(cells.cumsum(axis=1)[:, :-1], size))
