"""What changes during a run, and how a batch of people is added to the infected."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from epiberg.data.flu.scenario import AGE_BANDS
from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.lanes import claim, compact, pick, take, write
from epiberg.simulators.flu.layout import Layout, Person
from epiberg.simulators.flu.parameters import SEEDED, Parameters

SCANNED_PER_CHUNK = 4
MAX_PARTS = 16


@dataclass(frozen=True)
class Shape:
    """All that compiled code depends on, besides the sizes of the population's arrays.

    A step's cases are split into parts, for threads to share, only if each has `least_part` of them.
    """

    people: int
    days: int
    steps_per_day: int
    counties: int
    chunk: int
    least_part: int = 2**16

    @property
    def scan(self) -> int:
        return SCANNED_PER_CHUNK * self.chunk

    @property
    def worth_sharing(self) -> bool:
        """Fewer people have too few cases at once, even at the peak, to repay handing steps to threads."""
        return self.people >= 128 * self.least_part


class Infected(NamedTuple):
    """An append-only log with room for everyone, so nothing can overflow.

    Each person's `mark` is their age band while they can be infected, and higher once they cannot.
    One read of memory then tells all that transmission needs to know about a target.
    """

    mark: Array
    person: Array
    setting: Array
    length: Array


class Courses(NamedTuple):
    """For each entry of the log: when it is infectious, and its rates of candidates by route and venue."""

    first_step: Array
    end_step: Array
    symptomatic: Array
    rates: tuple[tuple[Array, ...], ...]


class Illnesses(NamedTuple):
    """Courses, with when and where they are counted. `cell` is as from `cell_of`."""

    courses: Courses
    onset_day: Array
    visits: Array
    cell: Array


class Hits(NamedTuple):
    """Those whom one thread would infect, in order and with repeats.

    It is `cut_short` when there is no more room, having finished `parts_done` of its parts.
    """

    person: Array
    setting: Array
    length: Array
    cut_short: Array
    parts_done: Array
    over_ceiling: Array

    def with_more(self, target: Array, setting: Array, hit: Array) -> "Hits":
        order, count = compact(hit)
        return self._replace(
            person=write(self.person, take(target, order), self.length),
            setting=write(self.setting, take(setting, order), self.length),
            length=self.length + count,
            cut_short=self.length + count > len(self.person) - 2 * len(hit),
        )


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
    Where there are `hits`, transmission adds to those and leaves the log alone.
    """

    infected: Infected
    courses: Courses
    counts: Counts
    logged_before: Array
    running: tuple[Running, ...]
    over_ceiling: Array
    hits: Hits | None = None

    def logged_through(self, step: Array) -> "State":
        return self._replace(logged_before=self.logged_before.at[step + 1].set(self.infected.length))


def empty_state(shape: Shape, mark: Array, routes: int, venues: int, running: tuple[Running, ...]) -> State:
    def column(dtype: Any) -> Array:
        return jnp.zeros(shape.people + shape.scan, dtype)

    def tally() -> Array:
        return jnp.zeros((shape.days, len(AGE_BANDS), shape.counties), jnp.int32)

    infected = Infected(mark, column(jnp.int32), column(jnp.int8), jnp.int32(0))
    rates = tuple(tuple(column(jnp.float32) for _ in range(venues)) for _ in range(routes))
    courses = Courses(column(jnp.uint16), column(jnp.uint16), column(jnp.int8), rates)
    counts = Counts(tally(), tally(), tally(), jnp.zeros((shape.days, SEEDED + 1), jnp.int32))
    logged_before = jnp.zeros(shape.days * shape.steps_per_day + 1, jnp.int32)
    return State(infected, courses, counts, logged_before, running, jnp.array(False))


def cell_of(layout: Layout, people: Array, counties: int) -> Array:
    """Each person's place in a flattened table of (age band, county)."""
    band = Person.unpack(take(layout.person, people)).band
    return band * counties + take(layout.neighbourhoods.county, take(layout.home, people))


def first_marks(layout: Layout, parameters: Parameters, key: Array) -> Array:
    band = Person.unpack(layout.person).band
    luck = Draws(key).uniform(Purpose.IMMUNE, jnp.arange(len(band), dtype=jnp.int32))
    return jnp.where(luck < pick(parameters.immune, band), len(AGE_BANDS), band).astype(jnp.uint16)


def susceptible(mark: Array) -> Array:
    return mark < len(AGE_BANDS)


def infect(infected: Infected, target: Array, setting: Array, hit: Array) -> Infected:
    """Log the targets that are hit, once each. They must be susceptible."""
    mark, new = claim(infected.mark, target, hit)
    order, count = compact(new)
    people = write(infected.person, take(target, order), infected.length)
    settings = write(infected.setting, take(setting, order), infected.length)
    return Infected(mark, people, settings, infected.length + count)
