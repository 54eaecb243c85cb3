"""Whom an infectious person meets: the sieve.

Infecting each member of a group with probability p is the same as sending them Poisson hits at rate
−log(1 − p). So a case sends a Poisson number of candidates at its groups' highest rates, each to a random
member, and a candidate is kept in proportion to that member's own rate. This is the pairwise model exactly.
"""

from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.days_off import DaysOff
from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.gathering import Gathering
from epiberg.simulators.flu.lanes import fetch, take, unfused
from epiberg.simulators.flu.layout import AT_HOME, WORK_GROUP, Layout, Person
from epiberg.simulators.flu.parameters import CLUSTER, COMMUNITY, FIRST_DAY_GROUP, HOUSEHOLD, NEIGHBOURHOOD


class Half(IntEnum):
    NIGHT = 0
    DAY = 1


NIGHT, DAY = Half.NIGHT, Half.DAY
Venue = Half | DaysOff | Gathering


class Hazards(NamedTuple):
    """For one step.

    `pair` is (symptomatic, setting, source's band, target's band), and `highest` its maximum.
    """

    pair: Array
    highest: Array


class Group(NamedTuple):
    """A range of people, in the order of that `half`. `rate` is that of the case's candidates to it."""

    half: Any
    setting: Any
    start: Array
    size: Array
    rate: Array


def wide_groups(layout: Layout, half: Half) -> dict[int, tuple[Any, Any, Any]]:
    """By setting: the start, size and weight of the group that each neighbourhood's people are in."""
    places = layout.neighbourhoods
    return {
        NEIGHBOURHOOD: (places.start[half], places.size[half], places.weight),
        COMMUNITY: (places.community_start[half], places.community_size[half], places.community_weight),
    }


class Case(NamedTuple):
    """Infected people, with what the population holds about them. `symptomatic` is 0 or 1."""

    id: Array
    symptomatic: Array
    person: Person
    home: Array
    day_group: Array
    day_start: Array
    day_size: Array
    day_neighbourhood: Array

    @classmethod
    def looked_up(cls, layout: Layout, who: Array, symptomatic: Array) -> "Case":
        person, home, own = fetch((layout.person, layout.home, layout.day_group), who)
        start, where = fetch((layout.group_start, layout.group_neighbourhood), own)
        size = fetch(layout.group_start, own + 1) - start
        return cls(who, symptomatic.astype(jnp.int32), Person.unpack(person), home, own, start, size, where)


def groups_of(layout: Layout, hazards: Hazards, case: Case, venue: Venue) -> list[Group]:
    """On a day off, those who work anyway are listed as by day, and everyone else as by night."""
    person, (settings, bands) = case.person, hazards.highest.shape[1:]
    row = case.symptomatic * settings * bands + person.band

    def group(half: Half, setting: Any, start: Array, size: Array, weight: Any = 1.0) -> Group:
        if isinstance(venue, Gathering):
            start, size = take(venue.moved, start), take(venue.moved, start + size) - take(venue.moved, start)
        highest = take(hazards.highest.ravel(), row + setting * bands)
        return Group(half, setting, start, size, size * weight * highest)

    def around(half: Half, where: Array, held: Any = True) -> list[Group]:
        wide = unfused(lambda: jax.tree.map(partial(take, index=where), wide_groups(layout, half)), where)
        return [group(half, name, start, size, held * weight) for name, (start, size, weight) in wide.items()]

    def own_group(attends: Array) -> Group:
        setting = FIRST_DAY_GROUP + jnp.minimum(person.day_kind, WORK_GROUP)
        return group(DAY, setting, case.day_start, case.day_size, attends)

    if venue is DAY:
        return [own_group(person.day_kind != AT_HOME), *around(DAY, case.day_neighbourhood)]
    if isinstance(venue, DaysOff):
        works = venue.stays_open(person.day_kind, case.day_group)
        where = jnp.where(works, case.day_neighbourhood, case.home)
        at_home = group(NIGHT, HOUSEHOLD, case.id - person.household_place, person.household_size, ~works)
        return [
            at_home,
            *around(NIGHT, where),
            own_group(works),
            *around(DAY, where, venue.working_share > 0),
        ]
    host = case
    if isinstance(venue, Gathering):
        host = Case.looked_up(layout, fetch(venue.host, case.id), case.symptomatic)
    return [
        group(NIGHT, HOUSEHOLD, host.id - host.person.household_place, host.person.household_size),
        group(NIGHT, CLUSTER, host.id - host.person.cluster_place, host.person.cluster_size),
        *around(NIGHT, host.home),
    ]


def total_rate(layout: Layout, hazards: Hazards, case: Case, venue: Venue) -> Any:
    return sum(group.rate for group in groups_of(layout, hazards, case, venue))


def candidate(
    layout: Layout, hazards: Hazards, draws: Draws, case: Case, nth: Array, venue: Venue
) -> tuple[Array, Array, Any]:
    """A case's `nth` candidate of the step: who it is, in which setting, and whether they are there."""
    groups = groups_of(layout, hazards, case, venue)
    point = draws.uniform(Purpose.SETTING, case.id, nth) * sum(group.rate for group in groups)
    half, setting, start, size, passed = groups[0]
    for group in groups[1:]:
        half, setting, start, size = (
            jnp.where(point >= passed, new, old)
            for new, old in zip(group, (half, setting, start, size), strict=False)
        )
        passed += group.rate
    target = start + draws.below(size, Purpose.MEMBER, case.id, nth)
    if isinstance(venue, DaysOff):
        target = jnp.where(half == DAY, fetch(layout.by_day, target * half), target)
        return target, setting, venue.works_anyway(layout, target) == (half == DAY)
    if venue is not NIGHT:
        target = fetch(venue.order if isinstance(venue, Gathering) else layout.by_day, target)
    return target, setting, True


def chance_kept(hazards: Hazards, case: Case, setting: Array, target_band: Array) -> Array:
    settings, bands = hazards.highest.shape[1:]
    row = (case.symptomatic * settings + setting) * bands + case.person.band
    shares = hazards.pair / jnp.maximum(hazards.highest, 1e-30)[..., None]
    return take(shares.ravel(), row * bands + target_band)
