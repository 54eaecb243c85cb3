"""log Γ(x) for x > 0, by Stirling's series at x + 7, which is exact to about 13 digits.

JAX's own also serves negative x. With its gradient it takes a fifth of the time of sampling a noisy curve.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

_SHIFT = 7
_SERIES = {1: 1 / 12, 3: -1 / 360, 5: 1 / 1260, 7: -1 / 1680, 9: 1 / 1188, 11: -691 / 360360}
"""The coefficient of each inverse power."""


@jax.custom_jvp
def log_gamma(x: Array) -> Array:
    shifted = x + _SHIFT
    inverse = 1 / shifted
    series = math.log(2 * math.pi) / 2 + sum(term * inverse**power for power, term in _SERIES.items())
    shifted_back = math.prod((x + step) * inverse for step in range(_SHIFT))
    return (x - 0.5) * jnp.log(shifted) - shifted + series - jnp.log(shifted_back)


@log_gamma.defjvp
def _with_digamma(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (change,) = primals, tangents
    inverse = 1 / (x + _SHIFT)
    series = inverse / 2 + sum(power * term * inverse ** (power + 1) for power, term in _SERIES.items())
    digamma = jnp.log(x + _SHIFT) - series - sum(1 / (x + step) for step in range(_SHIFT))
    return log_gamma(x), digamma * change
