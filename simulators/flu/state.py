"""What changes during a run, and how a batch of people is added to the infected."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from epiberg.data.flu.scenario import AGE_BANDS
from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.lanes import claim, compact, take, write
from epiberg.simulators.flu.layout import Layout, Person
from epiberg.simulators.flu.parameters import SEEDED, Parameters

SCANNED_PER_CHUNK = 4


@dataclass(frozen=True)
class Shape:
    """All that compiled code depends on, besides the sizes of the population's arrays."""

    people: int
    days: int
    steps_per_day: int
    counties: int
    chunk: int

    @property
    def scan(self) -> int:
        return SCANNED_PER_CHUNK * self.chunk


class Infected(NamedTuple):
    """An append-only log with room for everyone, so nothing can overflow. `mark` is 0 for the uninfected."""

    mark: Array
    person: Array
    setting: Array
    length: Array


class Courses(NamedTuple):
    """For each entry of the log: when it is infectious, and its rates of candidates by route and half."""

    first_step: Array
    end_step: Array
    symptomatic: Array
    rates: tuple[tuple[Array, Array], ...]


class Counts(NamedTuple):
    """The first three are shaped (day, age band, county). `by_setting` is (day, setting), with seeds last.

    `used` holds each measure's totals.
    """

    infections: Array
    symptomatic: Array
    visits: Array
    by_setting: Array
    used: tuple[dict[str, Array], ...] = ()


class Running(NamedTuple):
    """A measure's first day, and its own state."""

    began: Array
    state: Any


class State(NamedTuple):
    """`logged_before` is the log's length at the start of each step.

    `over_ceiling` records that a measure raised contact by more than it had declared.
    """

    infected: Infected
    courses: Courses
    counts: Counts
    logged_before: Array
    running: tuple[Running, ...]
    over_ceiling: Array


def empty_state(shape: Shape, routes: int, running: tuple[Running, ...]) -> State:
    def column(dtype: Any) -> Array:
        return jnp.zeros(shape.people + shape.scan, dtype)

    def tally() -> Array:
        return jnp.zeros((shape.days, len(AGE_BANDS), shape.counties), jnp.int32)

    mark = jnp.zeros(shape.people, jnp.uint16)
    infected = Infected(mark, column(jnp.int32), column(jnp.int8), jnp.int32(0))
    rates = tuple((column(jnp.float32), column(jnp.float32)) for _ in range(routes))
    courses = Courses(column(jnp.uint16), column(jnp.uint16), column(jnp.int8), rates)
    counts = Counts(tally(), tally(), tally(), jnp.zeros((shape.days, SEEDED + 1), jnp.int32))
    logged_before = jnp.zeros(shape.days * shape.steps_per_day + 1, jnp.int32)
    return State(infected, courses, counts, logged_before, running, jnp.array(False))


def cell_of(layout: Layout, people: Array, counties: int) -> Array:
    """Each person's place in a flattened table of (age band, county)."""
    band = Person.unpack(take(layout.person, people)).band
    return band * counties + take(layout.neighbourhoods.county, take(layout.home, people))


def susceptible(
    infected: Infected, layout: Layout, parameters: Parameters, key: Array, target: Array
) -> Array:
    band = Person.unpack(take(layout.person, target)).band
    immune = Draws(key).uniform(Purpose.IMMUNE, target) < take(parameters.immune, band)
    return ~immune & (take(infected.mark, target) == 0)


def infect(infected: Infected, target: Array, setting: Array, hit: Array) -> Infected:
    """Log the targets that are hit, once each. They must be susceptible."""
    mark, new = claim(infected.mark, target, hit)
    order, count = compact(new)
    people = write(infected.person, take(target, order), infected.length)
    settings = write(infected.setting, take(setting, order), infected.length)
    return Infected(mark, people, settings, infected.length + count)
