"""Next week's growth and its noise. `xp` is NumPy or JAX's; draws may lead the parameters' axes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from epiberg.models.components.log_gamma import log_gamma

Parameters = Mapping[str, Any]


class Growth(NamedTuple):
    """It is multivariate t, with this `mean`, and a scale matrix of diag(`own`) + `shared`."""

    mean: Any
    own: Any
    shared: Any


def growth_of(xp: Any, parameters: Parameters, terms: Mapping[str, Any], least_variance: Any) -> Growth:
    """The terms are shaped (term, row, location), where a row is a week, or a draw of the parameters."""

    def regression(name: str) -> Any:
        effects = parameters[f"{name}_effect"]
        if effects.ndim == 1:
            return xp.tensordot(effects, terms[name], 1)
        return (effects.T[..., None] * terms[name]).sum(axis=0)

    mean, log_own = regression("shared"), xp.log(parameters["own_noise"])[..., None] + regression("own_noise")
    if "shared_noise" not in parameters:
        return Growth(mean, xp.exp(2 * log_own) + least_variance, 0.0)
    sine, cosine = terms["season"]
    mean = mean + regression("own") + sine * parameters["local_sine"] + cosine * parameters["local_cosine"]
    own = xp.exp(2 * (log_own + parameters["local_noise"])) + least_variance
    return Growth(
        mean, own, (parameters["shared_noise"][..., None] * xp.exp(regression("shared_noise"))) ** 2
    )


def log_density(observed: Array, seen: Array, growth: Growth, df: Array) -> Array:
    """Of each week, over the locations that are `seen`. The inverse is Sherman and Morrison's."""
    precision, error, shared = seen / growth.own, observed - growth.mean, jnp.ravel(growth.shared)
    count, pull, inflation = seen.sum(axis=-1), (precision * error).sum(axis=-1), precision.sum(axis=-1)
    inflation = 1 + shared * inflation
    distance = (precision * error**2).sum(axis=-1) - shared * pull**2 / inflation
    log_determinant = (seen * jnp.log(growth.own)).sum(axis=-1) + jnp.log(inflation)
    constant = log_gamma((df + count) / 2) - log_gamma(df / 2) - count / 2 * jnp.log(df * jnp.pi)
    return constant - log_determinant / 2 - (df + count) / 2 * jnp.log1p(distance / df)
