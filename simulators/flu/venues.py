"""Where people meet in one step: by day, by night, on a day off, or gathered for a reunion."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.contacts import DAY, NIGHT, Venue
from epiberg.simulators.flu.layout import DAY_GROUPS
from epiberg.simulators.flu.measures.dispatch import MeasuresToday
from epiberg.simulators.flu.measures.views import Now, People
from epiberg.simulators.flu.parameters import NEIGHBOURHOOD, Parameters

_BESIDE_THE_DAY = 2


class Session(NamedTuple):
    """
    Attributes:
        held: whether anyone meets there in this step.
        conditions: given sources, targets and settings, each says which of the pairs do meet there.
        stream: sets its random numbers apart from those of another session in the same step. 0 does not.
        logged: its venue's place in `usual_venues`, if it has one.
    """

    venue: Venue
    held: Array
    conditions: tuple[Callable[[Array, Array, Array], Array], ...] = ()
    stream: Array | None = None
    logged: int | None = None


def usual_venues(parameters: Parameters) -> list[Venue]:
    """They recur, so the log holds each case's rate of candidates in them."""
    return [DAY, NIGHT] if parameters.days_off is None else [DAY, NIGHT, parameters.days_off]


def sessions_of(measures: MeasuresToday, daytime: Array) -> list[Session]:
    """A reunion of the whole country replaces both halves of the day.

    One of some counties replaces the night, which is as usual for a household that neither travels nor hosts.
    By day it runs beside the ordinary venues, where everyone else still goes.
    """
    sessions, at_work, usual_day, usual_night = [], [], jnp.array(True), jnp.array(True)
    for now in measures.gatherings():
        held = usual_night & now.active
        usual_night &= ~held
        if now._counties is None:
            sessions.append(Session(now.plan, held))
            usual_day &= ~held
        else:
            gathered = partial(_meet_on_holiday, measures, now, daytime)
            sessions.append(Session(now.plan, held, (gathered,), _BESIDE_THE_DAY * daytime))
            at_work.append(partial(_meet_as_usual, now, held))
    by_day, off = usual_day & daytime, measures.day_off
    times = (by_day & ~off, tuple(at_work)), (usual_night & ~daytime, ()), (by_day & off, tuple(at_work))
    usual = enumerate(usual_venues(measures.parameters))
    return sessions + [Session(venue, *times[place], logged=place) for place, venue in usual]


def _meet_as_usual(now: Now, held: Array, source: Array, target: Array, setting: Array) -> Array:
    return ~(held & (now.targets(People(now._layout, source)) | now.targets(People(now._layout, target))))


def _meet_on_holiday(
    measures: MeasuresToday, now: Now, daytime: Array, source: Array, target: Array, setting: Array
) -> Array:
    """By day, those on holiday meet the neighbourhood where they stay, and whoever is at home there."""
    pair = People(now._layout, source), People(now._layout, target)
    on_holiday = [now.targets(people) for people in pair]
    at_home = [free | ~_goes_out(measures, people) for free, people in zip(on_holiday, pair, strict=True)]
    in_reach = (setting >= NEIGHBOURHOOD) | (at_home[0] & at_home[1])
    return ~daytime | ((on_holiday[0] | on_holiday[1]) & in_reach)


def _goes_out(measures: MeasuresToday, people: People) -> Array:
    usually = people.attends(*DAY_GROUPS)
    if (days_off := measures.parameters.days_off) is None:
        return usually
    return jnp.where(measures.day_off, days_off.works_anyway(people.layout, people.id), usually)
