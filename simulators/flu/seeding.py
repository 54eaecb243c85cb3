"""The first infections, and each morning's imported cases."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.lanes import running_count, take
from epiberg.simulators.flu.measures.dispatch import MeasuresToday
from epiberg.simulators.flu.parameters import SEEDED
from epiberg.simulators.flu.state import Infected, Running, infect, susceptible

_AT_ONCE = 64
_TRIES_FOR_EACH = 200
_Carry = tuple[Array, Array, Infected, tuple[Running, ...]]


def seed(measures: MeasuresToday, infected: Infected) -> tuple[MeasuresToday, Infected]:
    """They are random susceptible people. The search gives up only where almost none are left."""
    layout, parameters, draws = measures.layout, measures.parameters, Draws(measures.key, measures.day)
    first_infections = (measures.day == 0) * jnp.rint(parameters.infections).astype(jnp.int32)
    count = first_infections + draws.poisson(parameters.imports_per_day)

    def try_some(carry: _Carry) -> _Carry:
        tried, arrived, before, running = carry
        attempt = tried + jnp.arange(_AT_ONCE, dtype=jnp.int32)
        region = draws.choice(parameters.landing, Purpose.SEED_REGION, attempt)
        first, end = take(layout.region_start, region), take(layout.region_start, region + 1)
        target = first + draws.below(end - first, Purpose.SEED_PERSON, attempt)

        possible = susceptible(take(before.mark, target))
        number = arrived + running_count(possible)
        chosen = possible & (number <= count)
        imported = chosen & (number > first_infections)
        running, stopped = replace(measures, running=running).screen(target, imported)
        after = infect(before, target, jnp.full(_AT_ONCE, SEEDED), chosen & ~stopped)
        arrived = arrived + after.length - before.length + stopped.sum(dtype=jnp.int32)
        return tried + _AT_ONCE, arrived, after, running

    def unfinished(carry: _Carry) -> Array:
        return (carry[1] < count) & (carry[0] // _TRIES_FOR_EACH < count)

    start = jnp.int32(0), jnp.int32(0), infected, measures.running
    *_, infected, running = jax.lax.while_loop(unfinished, try_some, start)
    return replace(measures, running=running), infected
