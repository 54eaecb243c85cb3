"""One step of transmission. Work is done in chunks of a fixed size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.contacts import candidate, total_rate
from epiberg.simulators.flu.draws import Purpose
from epiberg.simulators.flu.lanes import compact, read, take, write
from epiberg.simulators.flu.measures.dispatch import MeasuresToday
from epiberg.simulators.flu.routes import Route
from epiberg.simulators.flu.stages import Clock
from epiberg.simulators.flu.state import Infected, Shape, State, cell_of, infect, susceptible
from epiberg.simulators.flu.venues import Session

_ROUNDING = 1.0001


class _Pending(NamedTuple):
    """A stack of log entries with a candidate still to send: which one, and the exposure left after it."""

    entry: Array
    nth: Array
    left: Array
    height: Array

    def push(self, count: Array, entry: Array, nth: Array, left: Array) -> "_Pending":
        """The first `count` lanes."""
        columns = (
            write(column, new, self.height) for column, new in zip(self, (entry, nth, left), strict=False)
        )
        return _Pending(*columns, self.height + count)  # type: ignore[call-arg]


def transmit(
    shape: Shape,
    measures: MeasuresToday,
    state: State,
    step: Array,
    route: Route,
    session: Session,
    rates: Array | None,
) -> State:
    """Send the candidates of everyone infectious. `rates` are the log's, if it holds the venue's.

    Candidates are the arrivals of a Poisson process, so a case has another while its exponential waits sum
    to less than its rate. Cases are scanned onto a stack only while it holds less than a chunk, and one that
    is popped is pushed back at most once, so the stack cannot overflow either.
    """
    layout, parameters, courses = measures.layout, measures.parameters, state.courses
    clock, venue = Clock(parameters.stages, shape.steps_per_day, measures.key), session.venue
    draws = route.draws._replace(step=step)
    draws = draws if session.stream is None else draws.apart(session.stream)
    scale, exposure = parameters.contact_scale[measures.day], None
    if parameters.drift is not None:
        for_everyone, exposure = parameters.drift.on(measures.day)
        scale *= for_everyone
    boost = jnp.maximum(scale.max() * measures.ceiling() * (1 if exposure is None else exposure.max()), 1)

    # Only those infected within the longest illness, and before the shortest latency, can be infectious.
    first, end = (
        state.logged_before[jnp.maximum(step - ago + 1, 0)]
        for ago in (clock.latent.max() + clock.infectious.max() + route.tail, clock.latent.min())
    )
    end = jnp.where(session.held, end, first)

    def scan(carry: tuple[Array, _Pending, Array]) -> tuple[Array, _Pending, Array]:
        cursor, pending, cases = carry
        entry = cursor + jnp.arange(shape.scan, dtype=jnp.int32)
        case, began, ends, symptomatic = (
            read(column, cursor, shape.scan).astype(jnp.int32)
            for column in (cases, courses.first_step, courses.end_step, courses.symptomatic)
        )
        if rates is None:
            rate = total_rate(layout, route.hazards, case, symptomatic, venue)
        else:
            rate = read(rates, cursor, shape.scan)
        left = boost * rate * route.strength(step, began, ends) - draws.exponential(Purpose.WAIT, case)
        order, count = compact((entry < end) & (left > 0))
        return cursor + shape.scan, pending.push(count, cursor + order, 0 * order, take(left, order)), cases

    def send(carry: tuple[Array, _Pending, Infected, Array]) -> tuple[Array, _Pending, Infected, Array]:
        cursor, pending, infected, over_ceiling = carry
        cursor, pending, _ = jax.lax.while_loop(
            lambda carry: (carry[0] < end) & (carry[1].height < shape.chunk),
            scan,
            (cursor, pending, infected.person),
        )
        bottom = jnp.maximum(pending.height - shape.chunk, 0)
        entry, nth, left = (read(column, bottom, shape.chunk) for column in pending[:3])
        busy = bottom + jnp.arange(shape.chunk) < pending.height
        case, symptomatic = take(infected.person, entry), take(courses.symptomatic, entry).astype(jnp.int32)
        target, setting, share = candidate(layout, route.hazards, draws, case, symptomatic, nth, venue)

        days_ill = (step - clock.onset(case, take(courses.first_step, entry))) // shape.steps_per_day
        kept = take(scale / boost, setting)
        if exposure is not None:
            kept *= take(exposure, cell_of(layout, target, shape.counties))
        if parameters.measures:
            kept *= measures.contact(case, target, setting, jnp.where(symptomatic, days_ill, -1))
            over_ceiling |= (busy & (kept > _ROUNDING)).any()
        hit = busy & (draws.uniform(Purpose.ACCEPT, case, nth) < share * kept)
        for together in session.conditions:
            hit &= together(case, target, setting)

        left -= draws.exponential(Purpose.WAIT, case, nth + 1)
        order, count = compact(busy & (left > 0))
        again = (take(column, order) for column in (entry, nth + 1, left))
        pending = pending._replace(height=bottom).push(count, *again)
        hit &= susceptible(infected, layout, parameters, measures.key, target)
        return cursor, pending, infect(infected, target, setting, hit), over_ceiling

    room = shape.chunk + shape.scan
    pending = _Pending(
        jnp.zeros(room, jnp.int32), jnp.zeros(room, jnp.int32), jnp.zeros(room, jnp.float32), jnp.int32(0)
    )
    *_, infected, over_ceiling = jax.lax.while_loop(
        lambda carry: (carry[0] < end) | (carry[1].height > 0),
        send,
        (first, pending, state.infected, state.over_ceiling),
    )
    return state._replace(infected=infected, over_ceiling=over_ceiling)
