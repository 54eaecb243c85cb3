"""Runs the days of an epidemic. The work follows the infections, not the population."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from epiberg.simulators.flu.illness import begin_illnesses
from epiberg.simulators.flu.layout import Layout
from epiberg.simulators.flu.measures.dispatch import MeasuresToday, not_begun
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.routes import routes_of
from epiberg.simulators.flu.seeding import seed
from epiberg.simulators.flu.state import Counts, Shape, State, empty_state, first_marks
from epiberg.simulators.flu.transmission import spread
from epiberg.simulators.flu.venues import usual_venues


def chunk_for(people: int) -> int:
    """Large chunks spread the cost of a loop's turn, and small ones waste fewer idle lanes."""
    return 256 if people < 500_000 else 1024 if people < 8_000_000 else 2048


def begin(shape: Shape, layout: Layout, parameters: Parameters, key: Array) -> State:
    routes, venues = 1 + (parameters.reservoir is not None), len(usual_venues(parameters))
    running = not_begun(parameters.measures, shape.people)
    return empty_state(shape, first_marks(layout, parameters, key), routes, venues, running)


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
    routes, parameters = routes_of(parameters, shape.steps_per_day, key), with_drift_drawn(parameters, key)

    def one_step(measures: MeasuresToday, within: Array, state: State) -> State:
        step = measures.day * shape.steps_per_day + within.astype(jnp.int32)
        state = spread(shape, measures, routes, step, state)
        return begin_illnesses(shape, measures, routes, step, state).logged_through(step)

    def one_day(day: Array, state: State) -> State:
        measures = MeasuresToday(layout, parameters, key, day.astype(jnp.int32), state.running)
        measures, state = morning(shape, measures, state)
        state = jax.lax.fori_loop(0, shape.steps_per_day, partial(one_step, measures), state)
        return state._replace(running=measures.running)

    return jax.lax.fori_loop(first_day, end_day, one_day, state)


def with_drift_drawn(parameters: Parameters, key: Array) -> Parameters:
    return parameters if parameters.drift is None else parameters._replace(drift=parameters.drift.drawn(key))


def morning(shape: Shape, measures: MeasuresToday, state: State) -> tuple[MeasuresToday, State]:
    """Cases arrive and measures act. The measures' own states move out of `state`, for the day."""
    measures, infected = seed(measures.begin_those_due(state), state.infected)
    state = state._replace(infected=infected, running=())
    return measures.prepare(shape, state), state  # after seeding: read before it, the log would be copied


def finish(shape: Shape, layout: Layout, parameters: Parameters, key: Array, state: State) -> Counts:
    measures = MeasuresToday(layout, parameters, key, jnp.int32(shape.days - 1), state.running)
    return state.counts._replace(used=measures.used())
