"""Priors seen as a standard normal: a value is its prior's quantile at Φ(u)."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as dist
from scipy import special, stats

from epiberg.data.errors import require, require_choice

FURTHEST = 3.7
"""Runs go further out only if the data lead there. It leaves a ten-thousandth of the prior on each side."""
LIMIT = 30.0
"""Double precision has no quantiles much further out."""
TABLE_LIMIT = 7.0
_GRID = np.linspace(-TABLE_LIMIT, TABLE_LIMIT, 2801)
_IN_SCIPY: dict[str, Callable[[Any], Any]] = {
    "Uniform": lambda d: stats.uniform(d.low, d.high - d.low),
    "Normal": lambda d: stats.norm(d.loc, d.scale),
    "LogNormal": lambda d: stats.lognorm(d.scale, scale=np.exp(d.loc)),
    "HalfNormal": lambda d: stats.halfnorm(scale=d.scale),
    "Exponential": lambda d: stats.expon(scale=1 / d.rate),
    "Gamma": lambda d: stats.gamma(d.concentration, scale=1 / d.rate),
    "Beta": lambda d: stats.beta(d.concentration1, d.concentration0),
}


class Space:
    def __init__(self, priors: Mapping[str, dist.Distribution]) -> None:
        for name, prior in priors.items():
            require_choice(f"family for the prior of {name}", type(prior).__name__, _IN_SCIPY)
            require(prior.shape() == (), f"The prior of {name} must be for one number.")
        self.names = list(priors)
        self._priors = [_IN_SCIPY[type(prior).__name__](prior) for prior in priors.values()]
        self.bounded = np.array([np.isfinite(prior.support()).all() for prior in self._priors], bool)

    def __len__(self) -> int:
        return len(self.names)

    def values(self, u: np.ndarray) -> dict[str, np.ndarray]:
        """`u` has a last axis of parameters."""
        scores = np.moveaxis(u.clip(-LIMIT, LIMIT), -1, 0)
        return {
            name: np.where(z > 0, prior.isf(special.ndtr(-z)), prior.ppf(special.ndtr(z)))
            for name, prior, z in zip(self.names, self._priors, scores, strict=True)
        }

    def log_density(self, values: Mapping[str, np.ndarray]) -> Any:
        return sum(prior.logpdf(values[name]) for name, prior in zip(self.names, self._priors, strict=True))

    def table(self) -> np.ndarray:
        """For `values_from`, which compiled code can differentiate whatever the priors are."""
        return np.array(list(self.values(np.repeat(_GRID[:, None], len(self), axis=1)).values()))

    def tables_of(self, fixed: Mapping[str, float]) -> np.ndarray:
        """Like `table`, for these names. One that has no prior here keeps its fixed value."""
        tables = dict(zip(self.names, self.table(), strict=True)) if self.names else {}
        return np.array([tables.get(name, value) + 0 * _GRID for name, value in fixed.items()])

    def straightened(self) -> np.ndarray:
        """Like `table`, but standardised, and of logs for a parameter that stays well clear of zero."""
        table = self.table().clip(*(self.values_at(side * FURTHEST)[:, None] for side in (-1, 1)))
        far_from_zero = [
            row[0] > 0 and (prior.support()[0] > 0 or prior.dist.name == "lognorm")
            for row, prior in zip(table, self._priors, strict=True)
        ]
        table[far_from_zero] = np.log(table[far_from_zero])
        weights = stats.norm.pdf(_GRID) / stats.norm.pdf(_GRID).sum()
        centred = table - (table @ weights)[:, None]
        return centred / np.sqrt(centred**2 @ weights)[:, None]

    def values_at(self, score: float) -> np.ndarray:
        return np.array(list(self.values(np.full(len(self), score)).values()))


def values_from(table: Array, u: Array) -> Array:
    return jax.vmap(jnp.interp, (0, None, 0))(u, _GRID, table)
