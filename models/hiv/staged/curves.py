"""The prior on the yearly infections and diagnosis rates."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, Normal, constraints

from epiberg.models.hiv.years import FIRST_INFECTIONS, FIRST_TESTS

CURVES = 5
PERSISTENCE = 0.8
FIRST_GROWTH = 0.5
FIRST_LOG_RATE, FIRST_LOG_RATE_SD = math.log(0.15), 1.0


class Onset(NamedTuple):
    """The prior on log I in the first year, and the sd of its first growth."""

    level: Any
    level_sd: Any = 2.0
    growth_sd: Any = 1.0


class Curves(Distribution):
    """log I and log δ_1 to log δ_4, for each of the `years` in turn.

    The growth of log I follows s_t = 0.8 s_{t−1} + σ ε_t. Each log δ_k takes a yearly step that all share,
    with sd τ, and one of its own, with sd ω. Entries from before a curve begins are standard normal.
    """

    support = constraints.real_vector
    pytree_data_fields = ("years", "onset", "sigma", "tau", "omega")

    def __init__(self, years: Any, onset: Onset, sigma: Any, tau: Any, omega: Any) -> None:
        self.years, self.onset, self.sigma, self.tau, self.omega = years, onset, sigma, tau, omega
        super().__init__(event_shape=(CURVES * len(years),), validate_args=False)

    @property
    def _mean_step_sd(self) -> Array:
        return jnp.sqrt(self.tau**2 + self.omega**2 / 4)

    @property
    def precision_weights(self) -> Array:
        return jnp.append(jnp.stack([self.sigma, self._mean_step_sd, self.omega]) ** -2, 1.0)

    def log_prob(self, value: Array) -> Array:
        curves = value.reshape(*value.shape[:-1], -1, CURVES)
        return self._of_infections(curves[..., 0]) + self._of_rates(curves[..., 1:])

    def _of_infections(self, curve: Array) -> Array:
        age, growth = self.years - FIRST_INFECTIONS, jnp.diff(curve)
        shocks = growth[..., 1:] - PERSISTENCE * growth[..., :-1]
        return (
            _normal(curve, self.onset.level, self.onset.level_sd) @ (age == 0)
            + _normal(growth, FIRST_GROWTH, self.onset.growth_sd) @ (age[1:] == 1)
            + _normal(shocks, 0, self.sigma) @ (age[2:] > 1)
            - curve**2 @ (age < 0) / 2
        )

    def _of_rates(self, curves: Array) -> Array:
        """A year's four steps are their mean, and three contrasts that are independent of it."""
        age, steps = self.years - FIRST_TESTS, jnp.diff(curves, axis=-2)
        mean = steps.mean(axis=-1)
        apart = ((steps - mean[..., None]) ** 2).sum(axis=-1) / self.omega**2
        contrasts = -apart / 2 - 3 * jnp.log(math.sqrt(2 * math.pi) * self.omega) - math.log(2)
        return (
            _normal(curves, FIRST_LOG_RATE, FIRST_LOG_RATE_SD).sum(axis=-1) @ (age == 0)
            + (_normal(mean, 0, self._mean_step_sd) + contrasts) @ (age[1:] > 0)
            - (curves**2).sum(axis=-1) @ (age < 0) / 2
        )

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        shocks = jax.random.normal(key, (*sample_shape, len(self.years), CURVES + 1))
        return jnp.vectorize(self._from_shocks, signature="(year,shock)->(n)")(shocks)

    def _from_shocks(self, shocks: Array) -> Array:
        age, own = self.years - FIRST_INFECTIONS, shocks[:, 0]
        pushes = jnp.where(age == 1, FIRST_GROWTH + self.onset.growth_sd * own, self.sigma * own * (age > 1))
        growth = _fading(len(age)) @ pushes
        infections = jnp.cumsum(growth + (age == 0) * (self.onset.level + self.onset.level_sd * own))
        age, own, shared = self.years[:, None] - FIRST_TESTS, shocks[:, 1:CURVES], shocks[:, CURVES:]
        steps = (self.tau * shared + self.omega * own) * (age > 0)
        rates = jnp.cumsum(steps + (age == 0) * (FIRST_LOG_RATE + FIRST_LOG_RATE_SD * own), axis=0)
        return jnp.column_stack([infections, rates]).ravel()


def continued(
    curves: np.ndarray, drifts: list[np.ndarray], years: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws shaped (..., year, curve), with so many more years. `drifts` are the draws of σ, τ and ω."""
    sigma, tau, omega = (drift[..., None, None] for drift in drifts)
    shocks = rng.normal(size=(*curves.shape[:-2], years, CURVES + 1))
    last_growth = curves[..., -1:, :1] - curves[..., -2:-1, :1]
    growth = last_growth * PERSISTENCE ** np.arange(1, years + 1)[:, None]
    growth = growth + sigma * _fading(years) @ shocks[..., :1]
    steps = np.concatenate([growth, omega * shocks[..., 1:CURVES] + tau * shocks[..., CURVES:]], axis=-1)
    return np.concatenate([curves, curves[..., -1:, :] + steps.cumsum(axis=-2)], axis=-2)


def infections_and_rates(curves: Array, years: Any) -> tuple[Array, Array]:
    """I by year, and δ shaped (stage, year), from curves shaped (year, curve)."""
    values = jnp.exp(curves.T)
    return values[0] * (years >= FIRST_INFECTIONS), values[1:] * (years >= FIRST_TESTS)


def _fading(years: int) -> np.ndarray:
    """What is left in each year of a push to growth in each earlier one."""
    return np.tril(PERSISTENCE ** np.subtract.outer(np.arange(years), np.arange(years)).astype(float))


def _normal(value: Array, mean: Any, sd: Any) -> Array:
    return Normal(mean, sd, validate_args=False).log_prob(value)
