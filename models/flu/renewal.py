"""A week of the renewal equation, which says how a run's infections follow from its reproduction number.

    infections on day d = seeded + R × share still susceptible × Σ interval[s] × infections on day d − s

Everything is a rate for each person.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.renewal import newly_infected

_NEWTON_STEPS = 6
LOG_R_RANGE = -4.0, 3.0


class Epidemic(NamedTuple):
    """`recent` are the last days' infections, latest first. `at_risk` is the share who began susceptible."""

    recent: Any
    infected: Any
    at_risk: Any


class Week(NamedTuple):
    """`local` are the infections that were not seeded, and `pressure` what they would be if R were 1."""

    after: Epidemic
    daily: Any
    local: Any
    pressure: Any


def renew(before: Epidemic, interval: Array, seeded: Array, log_r: Array) -> Week:
    """`seeded` has an entry for each day."""

    def day(now: Epidemic, seeded: Array) -> tuple[Epidemic, Array]:
        pressure = now.recent @ interval
        local = newly_infected(now.at_risk - now.infected, jnp.exp(log_r) * pressure)
        recent = jnp.append(seeded + local, now.recent[:-1])
        return now._replace(recent=recent, infected=now.infected + recent[0]), jnp.array([local, pressure])

    after, days = jax.lax.scan(day, before, seeded, unroll=True)
    local, pressure = days.T
    return Week(after, seeded + local, local.sum(), pressure.sum())


def log_r_for(local: Array, before: Epidemic, interval: Array, seeded: Array) -> Array:
    """At which the week has these local infections."""

    def excess(log_r: Array) -> Array:
        return jnp.log(renew(before, interval, seeded, log_r).local + 1e-300) - jnp.log(local + 1e-300)

    def closer(_: int, log_r: Array) -> Array:
        value, slope = jax.jvp(excess, (log_r,), (jnp.ones_like(log_r),))
        return (log_r - value / slope.clip(0.5)).clip(*LOG_R_RANGE)

    return jax.lax.fori_loop(0, _NEWTON_STEPS, closer, jnp.zeros_like(local))
