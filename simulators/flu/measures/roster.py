"""Who is under a measure, and until when: in isolation, in quarantine, or on a course of drugs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from epiberg.simulators.flu.lanes import claim, put, running_count, take
from epiberg.simulators.flu.layout import AT_HOME, Person
from epiberg.simulators.flu.measures.views import Now, People

NO_LIMIT = 2**31 - 1


class Roster(NamedTuple):
    """`until` is the day on which each person is released, and `all_released` the last such day."""

    until: Array
    enrolled: Array
    all_released: Array

    @classmethod
    def empty(cls, people: int) -> "Roster":
        return cls(jnp.zeros(people, jnp.uint16), jnp.int32(0), jnp.int32(0))

    def holds(self, people: People, day: Array) -> Array:
        return take(self.until, people.id) > day

    def enrol(
        self,
        who: Array,
        wanted: Array,
        day: Array,
        days: Any,
        stock: Any = NO_LIMIT,
        alike: Sequence["Roster"] = (),
    ) -> "Roster":
        """Those already on it are left as they are. The rest are served in order, while the stock lasts.

        Someone whom a roster in `alike` holds has been counted there, and is not counted again.
        """
        until, asking = claim(self.until, who, wanted & (take(self.until, who) <= day))
        served = asking & (running_count(asking) <= stock - self.enrolled)
        new = served
        for other in alike:
            new &= take(other.until, who) <= day
        release = day + jnp.asarray(days).astype(jnp.int32)
        return Roster(
            put(until, who, (served * release).astype(jnp.uint16), asking),
            self.enrolled + new.sum(dtype=jnp.int32),
            jnp.maximum(self.all_released, served.any() * release),
        )

    def enrol_contacts(
        self,
        now: Now,
        cases: People,
        chosen: Array,
        at_home: bool,
        share: Any,
        days: Any,
        stock: Any,
        alike: Sequence["Roster"] = (),
    ) -> "Roster":
        """A share of the others in each chosen case's household, or in their group by day.

        Those who live outside the measure's counties are beyond its reach.
        """
        layout = cases.layout
        person = Person.unpack(take(layout.person, cases.id))
        if at_home:
            start, size = cases.id - person.household_place, person.household_size * chosen
        else:
            group = take(layout.day_group, cases.id)
            start = take(layout.group_start, group)
            size = (take(layout.group_start, group + 1) - start) * (chosen & (person.day_kind != AT_HOME))
        ends = jnp.cumsum(size, dtype=jnp.int32)

        def some(carry: tuple[Array, Roster]) -> tuple[Array, Roster]:
            done, roster = carry
            nth = done + jnp.arange(len(ends), dtype=jnp.int32)
            owner = jnp.searchsorted(ends, nth, side="right")
            case, member = take(cases.id, owner), nth + take(start + size - ends, owner)
            member = member if at_home else take(layout.by_day, member)
            wanted = (nth < ends[-1]) & (member != case) & (now.luck(member, case) < share)
            wanted &= now._in_counties(People(layout, member))
            return done + len(ends), roster.enrol(member, wanted, now.day, days, stock, alike)

        return jax.lax.while_loop(lambda carry: carry[0] < ends[-1], some, (jnp.int32(0), self))[1]
