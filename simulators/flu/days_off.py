"""Weekends and holidays, on which schools and workplaces close."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.lanes import fetch
from epiberg.simulators.flu.layout import WORK_GROUP, Layout, Person


class DaysOff(NamedTuple):
    """
    Attributes:
        by_day: 1 for each of the run's days that is off, and otherwise 0.
        by_weekday: the same for an ordinary week, from Monday. R_0 is averaged over it.
        working_share: of the work groups, which stay open whole.
    """

    by_day: Any
    by_weekday: Any
    working_share: Any

    def works_anyway(self, layout: Layout, people: Array) -> Array:
        """The same people do so in every run."""
        person, group = fetch((layout.person, layout.day_group), people)
        return self.stays_open(Person.unpack(person).day_kind, group)

    def stays_open(self, kind: Array, group: Array) -> Array:
        luck = Draws(jnp.zeros(2, jnp.uint32)).uniform(Purpose.STAYS_OPEN, group)
        return (kind == WORK_GROUP) & (luck < self.working_share)
