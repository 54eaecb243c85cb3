"""The prior on the detection probability p."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as dist

from epiberg.data.errors import require
from epiberg.data.option_names import option
from epiberg.inference.compiling import StableDistribution

FALLBACK = (0.05, 0.95)
CLOSED = (0.01, 1.0)
_KNOTS = 2001


def published_alpha(found: np.ndarray, effort: np.ndarray) -> float:
    """α̂ = 1 − u_2 e_1 / (u_1 e_2); NaN when nobody was found in the first round."""
    return float(1 - found[1] * effort[0] / (found[0] * effort[1])) if found[0] else np.nan


def default_range(found: np.ndarray, effort: np.ndarray, growth: str) -> tuple[float, float, str]:
    """The bounds of the default uniform prior, and its name: `closed`, `published` or `fallback`."""
    ceiling = 1 / effort.max()
    alpha = published_alpha(found, effort)
    if growth == "closed":
        return CLOSED[0] * ceiling, CLOSED[1] * ceiling, "closed"
    if 0 < alpha / 4 < ceiling:
        return alpha / 4, 7 * alpha / 4, "published"
    return FALLBACK[0] * ceiling, FALLBACK[1] * ceiling, "fallback"


def support_of(prior: dist.Distribution) -> tuple[float, float]:
    support = prior.support
    return float(getattr(support, "lower_bound", -np.inf)), float(getattr(support, "upper_bound", np.inf))


def check_tail(prior: dist.Distribution, free_sizes: int) -> None:
    """Each size with a flat prior makes the likelihood grow as 1/p near zero.

    The prior must outweigh that.
    """
    low = support_of(prior)[0]
    require(
        low >= 0,
        f"{option('detection')} allows values below zero. Use a uniform, beta, gamma or lognormal prior.",
    )
    if low > 0:
        return
    power = 1 + float(prior.log_prob(1e-28) - prior.log_prob(1e-30)) / np.log(100)
    require(
        power > free_sizes + 2 + 1e-6,
        f"{option('detection')} puts too much weight near zero, where ever larger populations fit ever "
        "better: the "
        + ("posterior would be improper, " if power <= free_sizes + 1e-6 else "variance would be infinite, ")
        + "and any cap on the population would decide the answer. "
        f"Give a uniform prior with low above zero, or a beta with a > {free_sizes + 2}.",
    )


class Detection(StableDistribution):
    """`scale` times a draw from `base`, cut to between `low` and `high`; uniform there if `base` is None."""

    pytree_data_fields = ("scale", "low", "high")
    pytree_aux_fields = ("base",)

    def __init__(self, base: dist.Distribution | None, scale: Any, low: Any, high: Any) -> None:
        self.base, self.scale, self.low, self.high = base, scale, low, high
        super().__init__(validate_args=False)

    @dist.constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        return dist.constraints.interval(self.low, self.high)

    def log_prob(self, value: Any) -> Array:
        """Up to a constant."""
        return jnp.zeros(jnp.shape(value)) if self.base is None else self.base.log_prob(value / self.scale)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        knots = self.low + (self.high - self.low) * jnp.linspace(0, 1, _KNOTS) ** 3
        masses = jax.nn.softmax(self.log_prob((knots[1:] + knots[:-1]) / 2) + jnp.log(jnp.diff(knots)))
        return jnp.interp(jax.random.uniform(key, sample_shape), jnp.append(0, jnp.cumsum(masses)), knots)
