"""Noise in counts."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp, xlogy
from numpyro.distributions import constraints

from epiberg.inference.compiling import StableDistribution
from epiberg.models.components.log_gamma import log_gamma

_LARGEST_POISSON_DRAW = 1e4
_MAX_TERMS = 64


class Count(StableDistribution):
    """Poisson, or negative binomial with variance mean + (overdispersion × mean)².

    So `overdispersion` is the coefficient of variation of large counts. Counts need not be whole.

    Example:
        numpyro.sample("cases", Count(expected, overdispersion), obs=data["cases"])
    """

    support = constraints.nonnegative
    pytree_data_fields: tuple[str, ...] = ("expected", "overdispersion")

    def __init__(self, expected: Any, overdispersion: Any = None) -> None:
        self.expected = expected + 1e-10  # a mean of exactly zero has no gradient
        if jnp.ndim(overdispersion if overdispersion is not None else 0) > jnp.ndim(expected):
            self.expected = self.expected * jnp.ones_like(overdispersion)
        self.overdispersion = overdispersion
        super().__init__(batch_shape=jnp.shape(self.expected), validate_args=False)

    @property
    def mean(self) -> Array:
        return self.expected

    @property
    def variance(self) -> Array:
        extra_sd = 0 if self.overdispersion is None else self.overdispersion * self.expected
        return self.expected + extra_sd**2

    def log_prob(self, value: Any) -> Array:
        value = jnp.asarray(value, dtype=float)
        poisson_part = xlogy(value, self.expected) - log_gamma(value + 1)
        if self.overdispersion is None:
            return poisson_part - self.expected
        size = 1 / (self.overdispersion**2 + 1e-8)  # keeps log Γ's digits
        rising = log_gamma(size + value) - log_gamma(size) - value * jnp.log(size)
        return poisson_part + rising - (size + value) * jnp.log1p(self.expected / size)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        mixing, small, large = jax.random.split(key, 3)
        shape = sample_shape + self.batch_shape
        rate = jnp.broadcast_to(self.expected, shape)
        if self.overdispersion is not None:
            rate = rate * self.overdispersion**2 * jax.random.gamma(mixing, self.overdispersion**-2, shape)
        # JAX draws Poisson counts in single precision, which distorts large ones.
        exact = jax.random.poisson(small, jnp.minimum(rate, _LARGEST_POISSON_DRAW))
        normal = jnp.round(rate + jnp.sqrt(rate) * jax.random.normal(large, shape))
        return jnp.where(rate < _LARGEST_POISSON_DRAW, exact, normal)

    def sample_in_numpy(self, rng: np.random.Generator) -> np.ndarray:
        """One draw for each mean. Any leading axes of `overdispersion` are those of `expected`."""
        rate = np.asarray(self.expected)
        if self.overdispersion is not None:
            variance = np.asarray(self.overdispersion) ** 2 + 1e-12
            variance = variance.reshape(variance.shape + (1,) * (rate.ndim - variance.ndim))
            rate = rate * rng.gamma(1 / variance, variance, rate.shape)
        return np.where(np.isnan(rate), np.nan, rng.poisson(np.nan_to_num(rate).clip(0, 1e18)))


class Ranges(NamedTuple):
    """The counts at `places` are known only to lie among their row of `values`, which have weights."""

    places: np.ndarray
    values: np.ndarray
    log_weights: np.ndarray

    @classmethod
    def around(cls, middles: np.ndarray, margins: np.ndarray) -> "Ranges":
        """A very wide range, as from many suppressed strata, is summed by the midpoint rule."""
        places = np.flatnonzero(margins)
        least, sizes = (middles - margins)[places, None], 2 * margins[places, None] + 1
        terms = np.minimum(sizes, _MAX_TERMS)
        term, step = np.arange(terms.max()), sizes / terms
        values = least - 0.5 + step * (np.minimum(term, terms - 1) + 0.5)
        return cls(places, values, np.where(term < terms, np.log(step), -np.inf))


class CountInRange(Count):
    """A vector of counts, in which a suppressed one has the probability of its whole range."""

    pytree_data_fields = ("ranges",)

    def __init__(self, expected: Any, overdispersion: Any, ranges: Ranges) -> None:
        self.ranges = ranges
        super().__init__(expected, overdispersion)

    def log_prob(self, value: Any) -> Array:
        places, values, log_weights = self.ranges
        within = Count(self.expected[places, None], self.overdispersion).log_prob(values) + log_weights
        return super().log_prob(value).at[places].set(logsumexp(within, axis=1))
