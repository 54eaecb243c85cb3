"""The prior on the log of the infection curve."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, Normal, constraints


class DampedWalk(Distribution):
    """x_0 ~ Normal(level, level_sd), and its slopes follow s_t = persistence s_{t−1} + roughness ε_t.

    Persistence 1 is the second-order random walk, which suits a smooth wave, and 0 the first-order one,
    which suits a run of separate clusters. The first slope is drawn from the slopes' stationary law.
    """

    support = constraints.real_vector
    pytree_data_fields = ("level", "level_sd", "roughness", "persistence")

    def __init__(self, level: Any, level_sd: Any, roughness: Any, persistence: Any, length: int) -> None:
        self.level, self.level_sd, self.roughness, self.persistence = level, level_sd, roughness, persistence
        super().__init__(event_shape=(length,), validate_args=False)

    @property
    def _slope_sd(self) -> Array:
        return self.roughness / jnp.sqrt(1 - self.persistence**2)

    @property
    def precision_weights(self) -> Array:
        fading = 1 - self.persistence
        return jnp.append(jnp.stack([1.0, fading, fading**2]) / self.roughness**2, 1.0)

    def log_prob(self, value: Array) -> Array:
        slopes = jnp.diff(value)
        shocks = slopes[..., 1:] - self.persistence * slopes[..., :-1]
        return (
            Normal(self.level, self.level_sd, validate_args=False).log_prob(value[..., 0])
            + Normal(0, self._slope_sd, validate_args=False).log_prob(slopes[..., 0])
            + Normal(0, self.roughness, validate_args=False).log_prob(shocks).sum(-1)
        )

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        def one(shocks: Array) -> Array:
            first = self.level + self.level_sd * shocks[0]
            return self.continued(jnp.stack([first, first + self._slope_sd * shocks[1]]), shocks[2:])

        return jnp.vectorize(one, signature="(n)->(n)")(
            jax.random.normal(key, sample_shape + self.event_shape)
        )

    def continued(self, value: Array, shocks: Array) -> Array:
        """The walk with a further step for each standard normal shock."""

        def step(slope: Array, shock: Array) -> tuple[Array, Array]:
            slope = self.persistence * slope + self.roughness * shock
            return slope, slope

        slopes = jax.lax.scan(step, value[-1] - value[-2], shocks)[1]
        return jnp.concatenate([value, value[-1] + jnp.cumsum(slopes)])
