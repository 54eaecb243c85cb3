"""A noisy simulator whose likelihood is known.

It is a module of its own so that a Dask worker can import it.
"""

import jax
import numpy as np
from scipy import stats

TIMES = np.linspace(0, 3, 10)
RANDOMNESS, NOISE = 0.15, 0.25
PRIORS = {"height": "lognormal:median=2,sdlog=0.7", "decay": "uniform:low=0.1,high=2"}
OBSERVED = 3 * np.exp(-0.8 * TIMES) + np.random.default_rng(1).normal(
    0, np.hypot(RANDOMNESS, NOISE), len(TIMES)
)


def simulate(key, parameters):
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    shared = rng.normal(0, RANDOMNESS)
    return (
        parameters["height"] * np.exp(-parameters["decay"] * TIMES)
        + shared
        + rng.normal(0, RANDOMNESS / 2, len(TIMES))
    )


def exact_quantiles(chances):
    height, decay = np.linspace(0.5, 6, 500), np.linspace(0.1, 2, 500)
    means = height[:, None, None] * np.exp(-decay[:, None] * TIMES)
    covariance = RANDOMNESS**2 + (NOISE**2 + RANDOMNESS**2 / 4) * np.eye(len(TIMES))
    density = (
        stats.multivariate_normal(OBSERVED, covariance).pdf(means)
        * stats.lognorm(0.7, scale=2).pdf(height)[:, None]
    )
    return {
        name: np.interp(chances, (density.sum(axis).cumsum() - density.sum(axis) / 2) / density.sum(), grid)
        for name, grid, axis in (("height", height, 1), ("decay", decay, 0))
    }
