"""Whom an infectious person meets: the sieve.

Infecting each member of a group with probability p is the same as sending them Poisson hits at rate
−log(1 − p). So a case sends a Poisson number of candidates at its groups' highest rates, each to a random
member, and a candidate is kept in proportion to that member's own rate. This is the pairwise model exactly.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.layout import AT_HOME, WORK_GROUP, Layout, Person
from epiberg.simulators.flu.parameters import (
    CLUSTER,
    COMMUNITY,
    FIRST_DAY_GROUP,
    HOUSEHOLD,
    NEIGHBOURHOOD,
    Parameters,
)

NIGHT, DAY = 0, 1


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


def hazards_of(parameters: Parameters, steps_per_half_day: int) -> Hazards:
    infectiousness = jnp.stack([parameters.asymptomatic_infectiousness, jnp.float32(1)])[:, None, None, None]
    chance = (parameters.transmissibility * infectiousness * parameters.contact).clip(0, 1 - 1e-7)
    pair = -jnp.log1p(-chance) / steps_per_half_day
    return Hazards(pair, pair.max(axis=-1))


def groups_of(layout: Layout, hazards: Hazards, case: Array, symptomatic: Array, half: int) -> list[Group]:
    person, places = Person.unpack(take(layout.person, case)), layout.neighbourhoods
    settings, bands = hazards.highest.shape[1:]
    row = symptomatic * settings * bands + person.band

    def group(setting: Any, start: Array, size: Array, weight: Any = 1.0) -> Group:
        return Group(
            setting, start, size, size * weight * take(hazards.highest.ravel(), row + setting * bands)
        )

    if half == NIGHT:
        where = take(layout.home, case)
        close = [
            group(HOUSEHOLD, case - person.household_place, person.household_size),
            group(CLUSTER, case - person.cluster_place, person.cluster_size),
        ]
    else:
        own = take(layout.day_group, case)
        where, start = take(layout.group_neighbourhood, own), take(layout.group_start, own)
        setting = FIRST_DAY_GROUP + jnp.minimum(person.day_kind, WORK_GROUP)
        close = [group(setting, start, take(layout.group_start, own + 1) - start, person.day_kind != AT_HOME)]
    neighbourhood = places.start[half], places.size[half], places.weight
    community = places.community_start[half], places.community_size[half], places.community_weight
    return [
        *close,
        group(NEIGHBOURHOOD, *(take(column, where) for column in neighbourhood)),
        group(COMMUNITY, *(take(column, where) for column in community)),
    ]


def candidate(
    layout: Layout,
    hazards: Hazards,
    kept: Array,
    draws: Draws,
    case: Array,
    symptomatic: Array,
    nth: Array,
    half: int,
) -> tuple[Array, Array, Array]:
    """A case's `nth` candidate of the step: who it is, in which setting, and whether they would be infected.

    `kept` is the share of each setting's candidates that the day's `contact_scale` lets through.
    """
    groups = groups_of(layout, hazards, case, symptomatic, half)
    point = draws.uniform(Purpose.SETTING, case, nth) * sum(group.rate for group in groups)
    setting, start, size, passed = groups[0]
    for group in groups[1:]:
        setting, start, size = (
            jnp.where(point >= passed, new, old)
            for new, old in zip(group, (setting, start, size), strict=False)
        )
        passed += group.rate
    target = start + draws.below(size, Purpose.MEMBER, case, nth)
    target = take(layout.by_day, target) if half == DAY else target

    source_band, target_band = (Person.unpack(take(layout.person, who)).band for who in (case, target))
    settings, bands = hazards.highest.shape[1:]
    row = (symptomatic * settings + setting) * bands + source_band
    wanted = take(hazards.pair.ravel(), row * bands + target_band) * take(kept, setting)
    return (
        target,
        setting,
        draws.uniform(Purpose.ACCEPT, case, nth) * take(hazards.highest.ravel(), row) < wanted,
    )


def take(values: Array, index: Array) -> Array:
    """Idle lanes of a chunk may hold any index, so it is clipped; none is negative on purpose."""
    return values.at[index].get(mode="clip", wrap_negative_indices=False)
