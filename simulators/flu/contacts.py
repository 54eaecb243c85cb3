"""Whom an infectious person meets: the sieve.

Infecting each member of a group with probability p is the same as sending them Poisson hits at rate
−log(1 − p). So a case sends a Poisson number of candidates at its groups' highest rates, each to a random
member, and a candidate is kept in proportion to that member's own rate. This is the pairwise model exactly.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.gathering import Gathering
from epiberg.simulators.flu.lanes import take
from epiberg.simulators.flu.layout import AT_HOME, WORK_GROUP, Layout, Person
from epiberg.simulators.flu.parameters import CLUSTER, COMMUNITY, FIRST_DAY_GROUP, HOUSEHOLD, NEIGHBOURHOOD


class Half(IntEnum):
    NIGHT = 0
    DAY = 1


NIGHT, DAY = Half.NIGHT, Half.DAY
Venue = Half | Gathering


class Hazards(NamedTuple):
    """For one step.

    `pair` is (symptomatic, setting, source's band, target's band), and `highest` its maximum.
    """

    pair: Array
    highest: Array


class Group(NamedTuple):
    """`rate` is that of candidates from the case to the whole group."""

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


def groups_of(layout: Layout, hazards: Hazards, case: Array, symptomatic: Array, venue: Venue) -> list[Group]:
    person = Person.unpack(take(layout.person, case))
    settings, bands = hazards.highest.shape[1:]
    row = symptomatic * settings * bands + person.band

    def group(setting: Any, start: Array, size: Array, weight: Any = 1.0) -> Group:
        if isinstance(venue, Gathering):
            start, size = take(venue.moved, start), take(venue.moved, start + size) - take(venue.moved, start)
        highest = take(hazards.highest.ravel(), row + setting * bands)
        return Group(setting, start, size, size * weight * highest)

    half = DAY if venue is DAY else NIGHT
    if half == NIGHT:
        host = take(venue.host, case) if isinstance(venue, Gathering) else case
        where, home = take(layout.home, host), Person.unpack(take(layout.person, host))
        close = [
            group(HOUSEHOLD, host - home.household_place, home.household_size),
            group(CLUSTER, host - home.cluster_place, home.cluster_size),
        ]
    else:
        own = take(layout.day_group, case)
        where, start = take(layout.group_neighbourhood, own), take(layout.group_start, own)
        setting = FIRST_DAY_GROUP + jnp.minimum(person.day_kind, WORK_GROUP)
        close = [group(setting, start, take(layout.group_start, own + 1) - start, person.day_kind != AT_HOME)]
    wide = wide_groups(layout, half)
    return close + [group(setting, *(take(column, where) for column in wide[setting])) for setting in wide]


def total_rate(layout: Layout, hazards: Hazards, case: Array, symptomatic: Array, venue: Venue) -> Any:
    return sum(group.rate for group in groups_of(layout, hazards, case, symptomatic, venue))


def candidate(
    layout: Layout, hazards: Hazards, draws: Draws, case: Array, symptomatic: Array, nth: Array, venue: Venue
) -> tuple[Array, Array, Array]:
    """A case's `nth` candidate of the step: who it is, in which setting, and the chance of keeping them."""
    groups = groups_of(layout, hazards, case, symptomatic, venue)
    point = draws.uniform(Purpose.SETTING, case, nth) * sum(group.rate for group in groups)
    setting, start, size, passed = groups[0]
    for group in groups[1:]:
        setting, start, size = (
            jnp.where(point >= passed, new, old)
            for new, old in zip(group, (setting, start, size), strict=False)
        )
        passed += group.rate
    target = start + draws.below(size, Purpose.MEMBER, case, nth)
    if venue is not NIGHT:
        target = take(venue.order if isinstance(venue, Gathering) else layout.by_day, target)

    source_band, target_band = (Person.unpack(take(layout.person, who)).band for who in (case, target))
    settings, bands = hazards.highest.shape[1:]
    row = (symptomatic * settings + setting) * bands + source_band
    shares = hazards.pair / jnp.maximum(hazards.highest, 1e-30)[..., None]
    return target, setting, take(shares.ravel(), row * bands + target_band)
