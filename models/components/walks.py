"""Random walks, as distributions that also give the weights of their precision."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, Normal, constraints


class DampedWalk(Distribution):
    """x_0 ~ Normal(level, level_sd), and its slopes follow s_t = persistence s_{t−1} + roughness ε_t.

    Persistence 1 is the second-order random walk, which suits a smooth wave, and 0 the first-order one,
    which suits a run of separate clusters. The first slope is drawn from the slopes' stationary law.
    The first `spare` elements are padding: standard normal, and no part of the walk.

    Example:
        log_rate = numpyro.sample("log_rate", DampedWalk(3.0, 2.0, roughness, 0.9, periods))
    """

    support = constraints.real_vector
    pytree_data_fields = ("level", "level_sd", "roughness", "persistence", "spare")

    def __init__(
        self, level: Any, level_sd: Any, roughness: Any, persistence: Any, length: int, spare: Any = 0
    ) -> None:
        self.level, self.level_sd, self.roughness, self.persistence = level, level_sd, roughness, persistence
        self.spare = spare
        super().__init__(event_shape=(length,), validate_args=False)

    @property
    def _slope_sd(self) -> Array:
        return self.roughness / jnp.sqrt(1 - self.persistence**2)

    @property
    def precision_weights(self) -> Array:
        fading = 1 - self.persistence
        return jnp.append(jnp.stack([1.0, fading, fading**2]) / self.roughness**2, 1.0)

    def log_prob(self, value: Array) -> Array:
        value = jnp.roll(value, -self.spare, axis=-1)
        real, slopes = jnp.arange(value.shape[-1]) < value.shape[-1] - self.spare, jnp.diff(value)
        shocks = slopes[..., 1:] - self.persistence * slopes[..., :-1]
        return (
            Normal(self.level, self.level_sd, validate_args=False).log_prob(value[..., 0])
            + Normal(0, self._slope_sd, validate_args=False).log_prob(slopes[..., 0])
            + Normal(0, self.roughness, validate_args=False).log_prob(shocks) @ real[2:]
            - value**2 @ ~real / 2
        )

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        def one(shocks: Array) -> Array:
            first = self.level + self.level_sd * shocks[0]
            walk = self.continued(jnp.stack([first, first + self._slope_sd * shocks[1]]), shocks[2:])
            return jnp.where(jnp.arange(len(walk)) < self.spare, 0, jnp.roll(walk, self.spare))

        shocks = jax.random.normal(key, sample_shape + self.event_shape)
        return jnp.vectorize(one, signature="(n)->(n)")(shocks)

    def continued(self, value: Array, shocks: Array) -> Array:
        """The walk with a further step for each standard normal shock."""

        def step(slope: Array, shock: Array) -> tuple[Array, Array]:
            slope = self.persistence * slope + self.roughness * shock
            return slope, slope

        slopes = jax.lax.scan(step, value[-1] - value[-2], shocks)[1]
        return jnp.concatenate([value, value[-1] + jnp.cumsum(slopes)])


class RandomWalks(Distribution):
    """Independent walks, laid end to end, each with its own start and size of step."""

    support = constraints.real_vector
    pytree_data_fields = ("start", "start_sd", "drift")

    def __init__(self, start: Array, start_sd: Array, drift: Array, length: int) -> None:
        self.start, self.start_sd, self.drift = start, start_sd, drift
        super().__init__(event_shape=(len(drift) * length,), validate_args=False)

    @property
    def precision_weights(self) -> Array:
        return jnp.append(self.drift**-2, 1.0)

    def log_prob(self, value: Array) -> Array:
        walks = value.reshape(*value.shape[:-1], len(self.drift), -1)
        first = Normal(self.start, self.start_sd, validate_args=False).log_prob(walks[..., 0])
        steps = Normal(0, self.drift[:, None], validate_args=False).log_prob(jnp.diff(walks))
        return first.sum(-1) + steps.sum((-2, -1))

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        shocks = jax.random.normal(key, sample_shape + self.event_shape)
        shocks = shocks.reshape(*sample_shape, len(self.drift), -1)
        steps = (self.drift[:, None] * shocks).at[..., 0].set(self.start + self.start_sd * shocks[..., 0])
        return steps.cumsum(-1).reshape(sample_shape + self.event_shape)


class RandomWalk(RandomWalks):
    """x_0 ~ Normal(start, start_sd), and x_t = x_{t−1} + step ε_t with standard normal ε.

    Example:
        log_rt = numpyro.sample("log_rt", RandomWalk(0.0, 0.3, step, periods))
    """

    def __init__(self, start: Any, start_sd: Any, step: Any, length: int) -> None:
        super().__init__(jnp.atleast_1d(start), jnp.atleast_1d(start_sd), jnp.atleast_1d(step), length)

    def continued(self, value: Array, shocks: Array) -> Array:
        """The walk with a further step for each standard normal shock."""
        return jnp.append(value, value[-1] + jnp.cumsum(self.drift * shocks))
