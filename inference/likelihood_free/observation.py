"""How a simulator's outputs meet the data."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular


class Observation(Protocol):
    """A tree of arrays. Its own parameters are standard normal, and need no runs of the simulator."""

    @property
    def own_parameters(self) -> int: ...

    @property
    def outputs_used(self) -> int:
        """It looks only at this many, from the first."""

    def log_density(self, own: Array, mean: Array, covariance: Array) -> Array:
        """Of the data, if those outputs are normal. For an actual run the covariance is zero."""

    def noise_covariance(self, own: Array, mean: Array) -> Array:
        """Of the data about a run that gave `mean`, on the scale of the outputs."""


class NormalNoise(NamedTuple):
    """Each output is seen once, with independent errors."""

    observed: Any
    sd: Any

    @property
    def own_parameters(self) -> int:
        return 0

    @property
    def outputs_used(self) -> int:
        return len(self.observed)

    def log_density(self, own: Array, mean: Array, covariance: Array) -> Array:
        return normal_log_density(self.observed - mean, covariance + self.noise_covariance(own, mean))[0]

    def noise_covariance(self, own: Array, mean: Array) -> Array:
        return jnp.diag(self.sd**2)


def normal_log_density(residual: Array, covariance: Array) -> tuple[Array, Array]:
    """With the residual times the inverse covariance."""
    root = jnp.linalg.cholesky(covariance)
    scores = solve_triangular(root, residual, lower=True)
    density = -0.5 * (scores @ scores + len(scores) * jnp.log(2 * jnp.pi)) - jnp.log(jnp.diag(root)).sum()
    return density, solve_triangular(root, scores, lower=True, trans=1)
