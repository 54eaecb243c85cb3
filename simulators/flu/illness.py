"""Gives each new infection its whole course at once, and counts it."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.contacts import Half, total_rate
from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.lanes import put, read, take, write
from epiberg.simulators.flu.layout import Person
from epiberg.simulators.flu.measures.dispatch import MeasuresToday
from epiberg.simulators.flu.routes import Route
from epiberg.simulators.flu.stages import Clock
from epiberg.simulators.flu.state import Counts, Courses, Shape, State, cell_of


def begin_illnesses(
    shape: Shape, measures: MeasuresToday, routes: list[Route], step: Array, state: State
) -> State:
    """For everyone logged during this step."""
    layout, parameters, infected = measures.layout, measures.parameters, state.infected
    traits, clock = Draws(measures.key), Clock(parameters.stages, shape.steps_per_day, measures.key)

    def begin(carry: tuple[Array, Courses, Counts]) -> tuple[Array, Courses, Counts]:
        first, courses, counts = carry
        case, setting = (read(column, first, shape.chunk) for column in (infected.person, infected.setting))
        real = first + jnp.arange(shape.chunk) < infected.length
        person = Person.unpack(take(layout.person, case))

        first_step = step + clock.latency(case)
        chance_ill = parameters.symptomatic * measures.symptoms(case)
        symptomatic = traits.uniform(Purpose.SYMPTOMS, case) < chance_ill
        would_visit = traits.uniform(Purpose.VISIT, case) < take(parameters.visit_chance, person.age)
        ill = symptomatic.astype(jnp.int32)
        rates = tuple(
            tuple(total_rate(layout, route.hazards, case, ill, half) for half in Half) for route in routes
        )
        new = Courses(first_step, first_step + clock.infectious_steps(case), symptomatic, rates)

        today, onset = measures.day, clock.onset(case, first_step) // shape.steps_per_day
        cell = cell_of(layout, case, shape.counties)
        counts = Counts(
            _add(counts.infections, today, cell, real),
            _add(counts.symptomatic, onset, cell, real & symptomatic),
            _add(counts.visits, onset, cell, real & symptomatic & would_visit),
            _add(counts.by_setting, today, setting.astype(jnp.int32), real),
        )
        courses = jax.tree.map(partial(write, first=first), courses, new)
        return first + shape.chunk, courses, counts

    start = state.logged_before[step], state.courses, state.counts
    _, courses, counts = jax.lax.while_loop(lambda carry: carry[0] < infected.length, begin, start)
    return state._replace(courses=courses, counts=counts)


def _add(tally: Array, day: Array, cell: Array, where: Array) -> Array:
    """An onset after the last day falls off the end."""
    return put(tally.ravel(), day * tally[0].size + cell, 1, where, "add").reshape(tally.shape)
