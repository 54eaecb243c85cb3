"""A day of the engine in pieces, so that several threads can share one run.

In each step every thread `find`s the hits of its share of the cases, and changes nothing. The finds are then
`admit`ted in order. The log comes out as `engine.advance` would write it, for any number of threads.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from epiberg.simulators.flu import engine
from epiberg.simulators.flu.illness import begin_illnesses, counted, illnesses_of
from epiberg.simulators.flu.lanes import claim, compact, fetch, read, take, write
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.measures.dispatch import MeasuresToday
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.routes import routes_of
from epiberg.simulators.flu.state import Hits, Illnesses, Infected, Shape, State, susceptible
from epiberg.simulators.flu.transmission import spread

Finds = tuple[Hits, Illnesses]
_PEOPLE_FOR_EACH_HIT = 64


def room_for_finds(shape: Shape, state: State) -> Finds:
    def column(dtype: DTypeLike) -> Array:
        return jnp.zeros(shape.people // _PEOPLE_FOR_EACH_HIT + 2 * shape.chunk, dtype)

    none, no = jnp.int32(0), jnp.array(False)
    hits = Hits(column(jnp.int32), column(jnp.int8), none, no, none, no)
    courses = jax.tree.map(lambda logged: column(logged.dtype), state.courses)
    return hits, Illnesses(courses, column(jnp.int32), column(bool), column(jnp.int32))


def begin_day(
    shape: Shape, layout: Layout, parameters: Parameters, key: Array, state: State, day: Array
) -> State:
    measures, state = engine.morning(shape, MeasuresToday(layout, parameters, key, day, state.running), state)
    return state._replace(running=measures.running)


def begin_seeded_illnesses(
    shape: Shape, layout: Layout, parameters: Parameters, key: Array, state: State, day: Array
) -> State:
    """Apart from `begin_day`, whose measures read the log: XLA would copy it before writing to it."""
    measures = MeasuresToday(layout, parameters, key, day, state.running)
    routes = routes_of(parameters, shape.steps_per_day, key)
    return begin_illnesses(shape, measures, routes, day * shape.steps_per_day, state)


def find(
    shape: Shape,
    layout: Layout,
    parameters: Parameters,
    key: Array,
    state: State,
    room: Finds,
    step: Array,
    share: tuple[Array, Array],
) -> Finds:
    """`share` is this thread's number and the number of threads.

    If the hits are `cut_short`, admit them and call again with them as the `room`. The unfinished part is
    then begun again, and the same hits come up, less those who are now infected.
    """
    routes, day = routes_of(parameters, shape.steps_per_day, key), step // shape.steps_per_day
    measures = MeasuresToday(layout, engine.with_drift_drawn(parameters, key), key, day, state.running)
    done = room[0].parts_done * room[0].cut_short
    empty = room[0]._replace(length=jnp.int32(0), cut_short=jnp.array(False), parts_done=done)
    state = spread(shape, measures, routes, step, state._replace(hits=empty), share)
    assert state.hits is not None
    hits = state.hits._replace(over_ceiling=state.over_ceiling)

    def describe(carry: tuple[Array, Illnesses]) -> tuple[Array, Illnesses]:
        first, illnesses = carry
        new = illnesses_of(shape, measures, routes, step, read(hits.person, first, shape.chunk))
        return first + shape.chunk, jax.tree.map(partial(write, first=first), illnesses, new)

    _, illnesses = jax.lax.while_loop(lambda carry: carry[0] < hits.length, describe, (jnp.int32(0), room[1]))
    return hits, illnesses


def admit(shape: Shape, state: State, finds: Finds, step: Array) -> State:
    """Logs each person's first hit, unless an earlier find held one."""
    hits = finds[0]

    def some(carry: tuple[Array, State]) -> tuple[Array, State]:
        first, state = carry
        person, setting, new = jax.tree.map(
            partial(read, first=first, length=shape.chunk), (hits.person, hits.setting, finds[1])
        )
        mark, *columns, length = state.infected
        wanted = (first + jnp.arange(shape.chunk) < hits.length) & susceptible(fetch(mark, person))
        mark, real = claim(mark, person, wanted)
        order, count = compact(real)
        people, settings, courses = jax.tree.map(
            lambda column, values: write(column, take(values, order), length),
            (*columns, state.courses),
            (person, setting, new.courses),
        )
        counts = counted(state.counts, step // shape.steps_per_day, new, setting, real)
        infected = Infected(mark, people, settings, length + count)
        return first + shape.chunk, state._replace(infected=infected, courses=courses, counts=counts)

    _, state = jax.lax.while_loop(lambda carry: carry[0] < hits.length, some, (jnp.int32(0), state))
    return state._replace(over_ceiling=state.over_ceiling | hits.over_ceiling).logged_through(step)
