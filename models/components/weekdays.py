"""A weekly pattern in daily counts."""

import jax
import numpyro
from jax import Array
from numpyro import distributions as dist


def weekday_effect(scale: float = 0.5) -> Array:
    """Draws seven factors, from Monday to Sunday, that average 1. They are reported as `weekday_effect`.

    The factors are 7 softmax(z), where the z are normal with this `scale` and sum to zero.

    Example:
        expected = expected * weekday_effect()[data["weekday"]]
    """
    log_effect = numpyro.sample("_log_weekday", dist.ZeroSumNormal(scale, (7,)))
    return numpyro.deterministic("weekday_effect", 7 * jax.nn.softmax(log_effect))
