"""Gives each new infection its whole course at once, and counts it."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.contacts import Case, total_rate
from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.lanes import put, read, take, unfused, write
from epiberg.simulators.flu.measures.dispatch import MeasuresToday
from epiberg.simulators.flu.routes import Route
from epiberg.simulators.flu.stages import Clock
from epiberg.simulators.flu.state import Counts, Courses, Illnesses, Shape, State
from epiberg.simulators.flu.venues import usual_venues


def begin_illnesses(
    shape: Shape, measures: MeasuresToday, routes: list[Route], step: Array, state: State
) -> State:
    """For everyone logged during this step."""
    infected = state.infected

    def begin(carry: tuple[Array, Courses, Counts]) -> tuple[Array, Courses, Counts]:
        first, courses, counts = carry
        case, setting = (read(column, first, shape.chunk) for column in (infected.person, infected.setting))
        new = illnesses_of(shape, measures, routes, step, case)
        counts = counted(
            counts, measures.day, new, setting, first + jnp.arange(shape.chunk) < infected.length
        )
        return first + shape.chunk, jax.tree.map(partial(write, first=first), courses, new.courses), counts

    start = state.logged_before[step], state.courses, state.counts
    _, courses, counts = jax.lax.while_loop(lambda carry: carry[0] < infected.length, begin, start)
    return state._replace(courses=courses, counts=counts)


def illnesses_of(
    shape: Shape, measures: MeasuresToday, routes: list[Route], step: Array, case: Array
) -> Illnesses:
    layout, parameters = measures.layout, measures.parameters
    traits, clock = Draws(measures.key), Clock(parameters.stages, shape.steps_per_day, measures.key)

    first_step = step + clock.latency(case)
    chance_ill = parameters.symptomatic * measures.symptoms(case)
    symptomatic = unfused(lambda: traits.uniform(Purpose.SYMPTOMS, case) < chance_ill, case)
    source = Case.looked_up(layout, case, symptomatic)
    visit_chance = take(parameters.visit_chance, source.person.age)
    if parameters.high_risk is not None:
        visit_chance += parameters.high_risk.change_in_visits(case, source.person.age)
    would_visit = traits.uniform(Purpose.VISIT, case) < visit_chance
    rates = tuple(
        tuple(total_rate(layout, route.hazards, source, venue) for venue in usual_venues(parameters))
        for route in routes
    )
    courses = Courses(first_step, first_step + clock.infectious_steps(case), symptomatic, rates)
    onset_day = clock.onset(case, first_step) // shape.steps_per_day
    cell = source.person.band * shape.counties + take(layout.neighbourhoods.county, source.home)
    return Illnesses(courses, onset_day, symptomatic & would_visit, cell)


def counted(counts: Counts, today: Array, new: Illnesses, setting: Array, real: Array) -> Counts:
    return Counts(
        _add(counts.infections, today, new.cell, real),
        _add(counts.symptomatic, new.onset_day, new.cell, real & (new.courses.symptomatic > 0)),
        _add(counts.visits, new.onset_day, new.cell, real & new.visits),
        _add(counts.by_setting, today, setting.astype(jnp.int32), real),
    )


def _add(tally: Array, day: Array, cell: Array, where: Array) -> Array:
    """An onset after the last day falls off the end."""
    return put(tally.ravel(), day * tally[0].size + cell, 1, where, "add").reshape(tally.shape)
