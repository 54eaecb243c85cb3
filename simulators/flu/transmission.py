"""One step of transmission. Work is done in chunks of a fixed size.

A step's cases are dealt into parts, whose number depends on the cases alone. Hits are taken part by part, and
the first on each person counts. So it does not matter which thread finds a part's hits, or when.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.contacts import Case, candidate, chance_kept, total_rate
from epiberg.simulators.flu.draws import Purpose
from epiberg.simulators.flu.lanes import compact, fetch, read, some_chosen, take, write
from epiberg.simulators.flu.measures.dispatch import MeasuresToday
from epiberg.simulators.flu.routes import Route
from epiberg.simulators.flu.stages import Clock
from epiberg.simulators.flu.state import MAX_PARTS, Shape, State, cell_of, infect, susceptible
from epiberg.simulators.flu.venues import Session, sessions_of

_ROUNDING = 1.0001


class _Part(NamedTuple):
    """Stretches of the log, each a scan long, `stride` apart. So every part has early and late cases."""

    first: Array
    end: Array
    stride: Any


class _Cursor(NamedTuple):
    """Where a stretch begins, and how many of its cases have gone on the stack."""

    stretch: Array
    taken: Array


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


def spread(
    shape: Shape,
    measures: MeasuresToday,
    routes: list[Route],
    step: Array,
    state: State,
    share: tuple[Any, Any] = (0, 1),
) -> State:
    """By every route, in every session. With a `share` of (i, n), only the ith nth of the parts."""
    sessions = sessions_of(measures, step % shape.steps_per_day < shape.steps_per_day // 2)
    clock = Clock(measures.parameters.stages, shape.steps_per_day, measures.key)
    # Only those infected within the longest illness, and before the shortest latency, can be infectious.
    longest = clock.latent.max() + clock.infectious.max()
    end, *firsts = (
        state.logged_before[jnp.maximum(step - ago + 1, 0)]
        for ago in (clock.latent.min(), *(longest + route.tail for route in routes))
    )
    parts, logged = _parts_for(shape, end - firsts[-1]), state.courses.rates

    def one_part(part: Any, state: State) -> State:
        for route, first, rates in zip(routes, firsts, logged, strict=True):
            for session in sessions:
                cases = _Part(first + part * shape.scan, jnp.where(session.held, end, 0), parts * shape.scan)
                known = None if session.logged is None else rates[session.logged]
                state = _transmit(shape, measures, state, step, cases, route, session, known)
        if (hits := state.hits) is None:
            return state
        return state._replace(hits=hits._replace(parts_done=hits.parts_done + ~hits.cut_short))

    if not shape.worth_sharing:
        return one_part(0, state)
    (number, shares), done = share, 0 if state.hits is None else state.hits.parts_done
    return jax.lax.fori_loop(parts * number // shares + done, parts * (number + 1) // shares, one_part, state)


def _parts_for(shape: Shape, cases: Array) -> Any:
    """A power of two, so that the usual numbers of threads get equal shares."""
    parts: Any = 1
    if shape.worth_sharing:
        for power in range(1, MAX_PARTS.bit_length()):
            parts = jnp.where(cases >= shape.least_part << power, 2**power, parts)
    return parts


def _transmit(
    shape: Shape,
    measures: MeasuresToday,
    state: State,
    step: Array,
    part: _Part,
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

    def scan(carry: tuple[_Cursor, _Pending, Array]) -> tuple[_Cursor, _Pending, Array]:
        (cursor, taken), pending, cases = carry
        entry = cursor + jnp.arange(shape.scan, dtype=jnp.int32)
        case, began, ends, symptomatic = (
            read(column, cursor, shape.scan).astype(jnp.int32)
            for column in (cases, courses.first_step, courses.end_step, courses.symptomatic)
        )
        if rates is None:
            rate = total_rate(layout, route.hazards, Case.looked_up(layout, case, symptomatic), venue)
        else:
            rate = read(rates, cursor, shape.scan)
        left = boost * rate * route.strength(step, began, ends) - draws.exponential(Purpose.WAIT, case)
        order, count = some_chosen((entry < part.end) & (left > 0), taken, shape.chunk)
        pending = pending.push(jnp.minimum(count, shape.chunk), cursor + order, 0 * order, take(left, order))
        more = count > shape.chunk
        return _Cursor(cursor + part.stride * ~more, (taken + shape.chunk) * more), pending, cases

    def send(carry: tuple[_Cursor, _Pending, State]) -> tuple[_Cursor, _Pending, State]:
        cursor, pending, state = carry
        infected, over_ceiling = state.infected, state.over_ceiling
        cursor, pending, _ = jax.lax.while_loop(
            lambda carry: (carry[0].stretch < part.end) & (carry[1].height < shape.chunk),
            scan,
            (cursor, pending, infected.person),
        )
        bottom = jnp.maximum(pending.height - shape.chunk, 0)
        entry, nth, left = (read(column, bottom, shape.chunk) for column in pending[:3])
        busy = bottom + jnp.arange(shape.chunk) < pending.height
        case, symptomatic = take(infected.person, entry), take(courses.symptomatic, entry)
        source = Case.looked_up(layout, case, symptomatic)
        target, setting, there = candidate(layout, route.hazards, draws, source, nth, venue)
        mark = fetch(infected.mark, target)
        share = chance_kept(route.hazards, source, setting, mark)

        days_ill = (step - clock.onset(case, take(courses.first_step, entry))) // shape.steps_per_day
        kept = take(scale / boost, setting)
        if exposure is not None:
            kept *= take(exposure, cell_of(layout, target, shape.counties))
        if parameters.measures:
            kept *= measures.contact(case, target, setting, jnp.where(symptomatic, days_ill, -1))
            over_ceiling |= (busy & (kept > _ROUNDING)).any()
        hit = busy & there & susceptible(mark) & (draws.uniform(Purpose.ACCEPT, case, nth) < share * kept)
        for together in session.conditions:
            hit &= together(case, target, setting)

        left -= draws.exponential(Purpose.WAIT, case, nth + 1)
        order, count = compact(busy & (left > 0))
        again = (take(column, order) for column in (entry, nth + 1, left))
        pending = pending._replace(height=bottom).push(count, *again)
        if state.hits is None:
            state = state._replace(infected=infect(infected, target, setting, hit))
        else:
            state = state._replace(hits=state.hits.with_more(target, setting, hit))
        return cursor, pending, state._replace(over_ceiling=over_ceiling)

    def unfinished(carry: tuple[_Cursor, _Pending, State]) -> Array:
        cursor, pending, state = carry
        has_room = state.hits is None or ~state.hits.cut_short
        return ((cursor.stretch < part.end) | (pending.height > 0)) & has_room

    room = 2 * shape.chunk
    pending = _Pending(
        jnp.zeros(room, jnp.int32), jnp.zeros(room, jnp.int32), jnp.zeros(room, jnp.float32), jnp.int32(0)
    )
    return jax.lax.while_loop(unfinished, send, (_Cursor(part.first, jnp.int32(0)), pending, state))[2]
