"""One step of transmission, and the seeding of a day. Work is done in chunks of a fixed size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.contacts import Hazards, candidate, take
from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.parameters import SEEDED, Parameters
from epiberg.simulators.flu.state import Courses, Infected, Shape, compact, infect, read, write

_SEEDS_AT_ONCE = 64
_TRIES_FOR_A_SEED = 200


class _Pending(NamedTuple):
    """A stack of log entries with a candidate still to send: which one, and the exposure used before it."""

    entry: Array
    nth: Array
    used: Array
    height: Array

    def push(self, chosen: Array, entry: Array, nth: Array, used: Array) -> "_Pending":
        order, count = compact(chosen)
        columns = (
            write(column, take(new, order), self.height)
            for column, new in zip(self, (entry, nth, used), strict=False)
        )
        return _Pending(*columns, self.height + count)  # type: ignore[call-arg]


def transmit(
    shape: Shape, layout: Layout, parameters: Parameters, hazards: Hazards, draws: Draws, half: int,
    infected: Infected, courses: Courses, first: Array, end: Array,
) -> Infected:  # fmt: skip
    """Send the candidates of log entries `first` to `end`.

    Candidates are the arrivals of a Poisson process, so a case has another while its exponential waits sum
    to less than its rate. Cases are scanned onto a stack only while it holds less than a chunk, and one that
    is popped is pushed back at most once, so the stack cannot overflow either.
    """
    scale = parameters.contact_scale[draws.step // shape.steps_per_day]
    boost = jnp.maximum(scale.max(), 1)
    rates = courses.rates[half]

    def scan(carry: tuple[Array, _Pending, Array]) -> tuple[Array, _Pending, Array]:
        cursor, pending, cases = carry
        entry = cursor + jnp.arange(shape.scan, dtype=jnp.int32)
        case, began, ends, rate = (
            read(c, cursor, shape.scan) for c in (cases, courses.first_step, courses.end_step, rates)
        )
        infectious = (entry < end) & (began <= draws.step) & (draws.step < ends)
        order, count = compact(infectious & (draws.exponential(Purpose.WAIT, case) < boost * rate))
        columns = (
            write(c, new, pending.height)
            for c, new in zip(pending, (cursor + order, 0 * order, 0 * order), strict=False)
        )
        return cursor + shape.scan, _Pending(*columns, pending.height + count), cases  # type: ignore[call-arg]

    def send(carry: tuple[Array, _Pending, Infected]) -> tuple[Array, _Pending, Infected]:
        cursor, pending, infected = carry
        cursor, pending, _ = jax.lax.while_loop(
            lambda carry: (carry[0] < end) & (carry[1].height < shape.chunk),
            scan,
            (cursor, pending, infected.person),
        )
        bottom = jnp.maximum(pending.height - shape.chunk, 0)
        entry, nth, used = (read(column, bottom, shape.chunk) for column in pending[:3])
        busy = bottom + jnp.arange(shape.chunk) < pending.height
        case, symptomatic = take(infected.person, entry), take(courses.symptomatic, entry).astype(jnp.int32)
        target, setting, hit = candidate(layout, hazards, scale / boost, draws, case, symptomatic, nth, half)

        used += draws.exponential(Purpose.WAIT, case, nth)
        again = busy & (used + draws.exponential(Purpose.WAIT, case, nth + 1) < boost * take(rates, entry))
        pending = pending._replace(height=bottom).push(again, entry, nth + 1, used)
        return (
            cursor,
            pending,
            infect(infected, layout, parameters, draws.key, target, setting, busy & hit, None),
        )

    room = shape.chunk + shape.scan
    pending = _Pending(
        jnp.zeros(room, jnp.int32), jnp.zeros(room, jnp.int32), jnp.zeros(room, jnp.float32), jnp.int32(0)
    )
    return jax.lax.while_loop(
        lambda carry: (carry[0] < end) | (carry[1].height > 0), send, (first, pending, infected)
    )[2]


def seed(layout: Layout, parameters: Parameters, draws: Draws, infected: Infected, count: Array) -> Infected:
    """Infect `count` random susceptible people, giving up only where almost none are left."""
    goal = infected.length + count

    def try_some(carry: tuple[Array, Infected]) -> tuple[Array, Infected]:
        tried, infected = carry
        attempt = tried + jnp.arange(_SEEDS_AT_ONCE, dtype=jnp.int32)
        region = draws.choice(parameters.landing, Purpose.SEED_REGION, attempt)
        first = take(layout.region_start, region)
        target = first + draws.below(
            take(layout.region_start, region + 1) - first, Purpose.SEED_PERSON, attempt
        )
        setting, everyone = jnp.full(_SEEDS_AT_ONCE, SEEDED), jnp.ones(_SEEDS_AT_ONCE, bool)
        infected = infect(
            infected, layout, parameters, draws.key, target, setting, everyone, goal - infected.length
        )
        return tried + _SEEDS_AT_ONCE, infected

    def unfinished(carry: tuple[Array, Infected]) -> Array:
        return (carry[1].length < goal) & (carry[0] // _TRIES_FOR_A_SEED < count)

    return jax.lax.while_loop(unfinished, try_some, (jnp.int32(0), infected))[1]
