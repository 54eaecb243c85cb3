"""Contact that changes from week to week, for reasons that no scenario lists.

All contact is multiplied by exp(w), where w is a stationary AR(1) process over weeks. Groups of people may
each have a further w of their own, on their chance of being infected.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from epiberg.simulators.flu.draws import Draws, Purpose


class WeeklyDrift(NamedTuple):
    """
    Attributes:
        sd: of each column of `log_contact`.
        log_contact: w, shaped (week, everyone and then each group). Where it is NaN, the run draws it.
        first_day: on which week 0 begins, from −6 to 0.
        members: each group's share of each (age band, county), flattened; or None if there are no groups.
    """

    sd: Any
    persistence: Any
    log_contact: Any
    first_day: Any = 0
    members: Any = None

    def drawn(self, key: Array) -> "WeeklyDrift":
        """Runs with the same key share their luck, whatever their length."""
        weeks, columns = jnp.indices(self.log_contact.shape)
        normal = ndtri(Draws(key).uniform(Purpose.DRIFT, weeks, columns))
        return self._replace(log_contact=wander(normal, self.sd, self.persistence, self.log_contact))

    def on(self, day: Array) -> tuple[Array, Array | None]:
        """The factor for everyone, and any further one for each (age band, county)."""
        week = self.log_contact[(day - jnp.asarray(self.first_day, jnp.int32)) // 7]
        return jnp.exp(week[0]), None if self.members is None else jnp.exp(week[1:] @ self.members)


def weeks_in(days: int) -> int:
    """Enough for any `first_day`."""
    return (days + 12) // 7


def wander(normal: Array, sd: Any, persistence: Any, given: Any = jnp.nan) -> Array:
    """w from standard normal draws, with weeks first. It keeps whatever is `given`, and goes on from that."""

    def week(carried: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        w = jnp.where(jnp.isnan(row[1]), carried + row[0], row[1])
        return persistence * w, w

    steps = (sd * normal).at[1:].multiply(jnp.sqrt(1 - persistence**2))
    return jax.lax.scan(week, jnp.zeros_like(steps[0]), (steps, jnp.zeros_like(steps) + given))[1]
