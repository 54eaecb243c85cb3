"""From infections to later events."""

import jax.numpy as jnp
import numpy as np
from jax import Array


def delayed(events: Array, pmf: Array) -> Array:
    """Σ_d pmf[d] events[t − d] for each t of `events`.

    It is a product with two Toeplitz blocks, which on a CPU is several times faster than `jnp.convolve`.
    """
    days, width = len(events), len(pmf)
    rows = jnp.pad(events, (width, -days % width)).reshape(-1, width)
    lag = width + np.arange(width) - np.arange(2 * width)[:, None]
    kernel = jnp.pad(pmf, width)[lag + width]
    return (jnp.concatenate([rows[:-1], rows[1:]], axis=1) @ kernel).ravel()[:days]
