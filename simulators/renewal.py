"""The renewal equation, which says how infections follow from the reproduction number."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def newly_infected(susceptible: Any, force: Any) -> Array:
    """S (1 − exp(−force)), which is S × force while that is small, and never more than S."""
    return jnp.clip(susceptible, 0) * -jnp.expm1(-force)


def renewed(reproduction: Array, interval: Array, recent: Array, population: Any = None) -> Array:
    """Infections on each day of `reproduction`. `interval` and `recent` both start from the day before."""

    def day(state: tuple[Array, Array], r: Array) -> tuple[tuple[Array, Array], Array]:
        recent, infected = state
        new = r * (recent @ interval)
        if population is not None:
            new = newly_infected(population - infected, new / population)
        return (jnp.append(new, recent[:-1]), infected + new), new

    return jax.lax.scan(day, (recent, recent.sum()), reproduction)[1]
