"""Runs the days of an epidemic. The work follows the infections, not the population."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from epiberg.simulators.flu.contacts import Half
from epiberg.simulators.flu.illness import begin_illnesses
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.measures.dispatch import MeasuresToday, not_begun
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.routes import routes_of
from epiberg.simulators.flu.seeding import seed
from epiberg.simulators.flu.state import Counts, Shape, State, empty_state
from epiberg.simulators.flu.transmission import transmit
from epiberg.simulators.flu.venues import sessions_of


def chunk_for(people: int) -> int:
    """Large chunks spread the cost of a loop's turn, and small ones waste fewer idle lanes."""
    return 256 if people < 500_000 else 1024 if people < 8_000_000 else 4096


def begin(shape: Shape, parameters: Parameters) -> State:
    routes = 1 + (parameters.reservoir is not None)
    return empty_state(shape, routes, not_begun(parameters.measures, shape.people))


def advance(
    shape: Shape,
    layout: Layout,
    parameters: Parameters,
    key: Array,
    state: State,
    first_day: ArrayLike,
    end_day: ArrayLike,
) -> State:
    """Each day is its morning, its daytime steps and then its night's. `key` is two 32-bit words."""
    routes = routes_of(parameters, shape.steps_per_day, key)
    if parameters.drift is not None:
        parameters = parameters._replace(drift=parameters.drift.drawn(key))

    def one_step(measures: MeasuresToday, within: Array, state: State) -> State:
        step = measures.day * shape.steps_per_day + within.astype(jnp.int32)
        daytime = within < shape.steps_per_day // 2
        for route, rates in zip(routes, state.courses.rates, strict=True):
            for session in sessions_of(measures, daytime):
                logged = rates[session.venue] if isinstance(session.venue, Half) else None
                state = transmit(shape, measures, state, step, route, session, logged)
        state = begin_illnesses(shape, measures, routes, step, state)
        return state._replace(logged_before=state.logged_before.at[step + 1].set(state.infected.length))

    def one_day(day: Array, state: State) -> State:
        measures = MeasuresToday(layout, parameters, key, day.astype(jnp.int32), state.running)
        measures, infected = seed(measures.begin_those_due(state), state.infected)
        state = state._replace(infected=infected, running=())
        # After seeding: read before it, the log would be copied daily.
        measures = measures.prepare(shape, state)
        state = jax.lax.fori_loop(0, shape.steps_per_day, partial(one_step, measures), state)
        return state._replace(running=measures.running)

    return jax.lax.fori_loop(first_day, end_day, one_day, state)


def finish(shape: Shape, layout: Layout, parameters: Parameters, key: Array, state: State) -> Counts:
    measures = MeasuresToday(layout, parameters, key, jnp.int32(shape.days - 1), state.running)
    return state.counts._replace(used=measures.used())
