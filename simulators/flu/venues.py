"""Where people meet in one step: by day, by night, or gathered for a reunion."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.contacts import DAY, NIGHT, Venue
from epiberg.simulators.flu.layout import DAY_GROUPS
from epiberg.simulators.flu.measures.dispatch import MeasuresToday
from epiberg.simulators.flu.measures.views import Now, People
from epiberg.simulators.flu.parameters import NEIGHBOURHOOD

_BESIDE_THE_DAY = 2


class Session(NamedTuple):
    """
    Attributes:
        held: whether anyone meets there in this step.
        conditions: given sources, targets and settings, each says which of the pairs do meet there.
        stream: sets its random numbers apart from those of another session in the same step. 0 does not.
    """

    venue: Venue
    held: Array
    conditions: tuple[Callable[[Array, Array, Array], Array], ...] = ()
    stream: Array | None = None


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
            gathered = partial(_meet_on_holiday, now, daytime)
            sessions.append(Session(now.plan, held, (gathered,), _BESIDE_THE_DAY * daytime))
            at_work.append(partial(_meet_as_usual, now, held))
    return [
        *sessions,
        Session(DAY, usual_day & daytime, tuple(at_work)),
        Session(NIGHT, usual_night & ~daytime),
    ]


def _meet_as_usual(now: Now, held: Array, source: Array, target: Array, setting: Array) -> Array:
    return ~(held & (now.targets(People(now._layout, source)) | now.targets(People(now._layout, target))))


def _meet_on_holiday(now: Now, daytime: Array, source: Array, target: Array, setting: Array) -> Array:
    """By day, those on holiday meet the neighbourhood where they stay, and whoever is at home there."""
    pair = People(now._layout, source), People(now._layout, target)
    on_holiday = [now.targets(people) for people in pair]
    at_home = [free | ~people.attends(*DAY_GROUPS) for free, people in zip(on_holiday, pair, strict=True)]
    in_reach = (setting >= NEIGHBOURHOOD) | (at_home[0] & at_home[1])
    return ~daytime | ((on_holiday[0] | on_holiday[1]) & in_reach)
