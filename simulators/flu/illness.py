"""Gives each new infection its whole course at once, and counts it."""

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.contacts import DAY, NIGHT, Hazards, groups_of, take
from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.layout import Layout, Person
from epiberg.simulators.flu.parameters import Parameters
from epiberg.simulators.flu.state import Counts, Courses, Shape, State, put, read, write


def in_steps(days: Array, shape: Shape) -> Array:
    """At least one, so that nobody infects in the step of their own infection."""
    return jnp.maximum(jnp.rint(days * shape.steps_per_day), 1).astype(jnp.int32)


def begin_illnesses(
    shape: Shape,
    layout: Layout,
    parameters: Parameters,
    hazards: Hazards,
    key: Array,
    step: Array,
    state: State,
) -> State:
    """For everyone logged during this step."""
    traits, stages, infected = Draws(key), parameters.stages, state.infected

    def begin(carry: tuple[Array, Courses, Counts]) -> tuple[Array, Courses, Counts]:
        first, courses, counts = carry
        case, setting = (read(column, first, shape.chunk) for column in (infected.person, infected.setting))
        real = first + jnp.arange(shape.chunk) < infected.length
        person = Person.unpack(take(layout.person, case))

        pair = traits.choice(stages.incubation_chances, Purpose.INCUBATION, case)
        first_step = step + take(in_steps(stages.latent, shape), pair)
        length = take(
            in_steps(stages.infectious, shape),
            traits.choice(stages.infectious_chances, Purpose.INFECTIOUS, case),
        )
        symptomatic = traits.uniform(Purpose.SYMPTOMS, case) < parameters.symptomatic
        visits = symptomatic & (
            traits.uniform(Purpose.VISIT, case) < take(parameters.visit_chance, person.age)
        )
        night, day = (
            sum(group.rate for group in groups_of(layout, hazards, case, symptomatic.astype(jnp.int32), half))
            for half in (NIGHT, DAY)
        )
        new = Courses(first_step, first_step + length, symptomatic, (night, day))  # type: ignore[arg-type]

        today = step // shape.steps_per_day
        onset = (step + take(in_steps(stages.incubation, shape), pair)) // shape.steps_per_day
        cell = person.band * shape.counties + take(layout.neighbourhoods.county, take(layout.home, case))
        counts = Counts(
            _add(counts.infections, today, cell, real),
            _add(counts.symptomatic, onset, cell, real & symptomatic),
            _add(counts.visits, onset, cell, real & visits),
            _add(counts.by_setting, today, setting.astype(jnp.int32), real),
        )
        return (
            first + shape.chunk,
            jax.tree.map(lambda column, values: write(column, values, first), courses, new),
            counts,
        )

    start = state.logged_before[step], state.courses, state.counts
    _, courses, counts = jax.lax.while_loop(lambda carry: carry[0] < infected.length, begin, start)
    return state._replace(courses=courses, counts=counts)


def _add(tally: Array, day: Array, cell: Array, where: Array) -> Array:
    """An onset after the last day falls off the end."""
    return put(tally.ravel(), day * tally[0].size + cell, 1, where, "add").reshape(tally.shape)
