"""A class with two cases in three days closes for five: Taiwan CDC's rule of August 2009."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from msgspec import Meta

from epiberg.data.flu.scenario import Share
from epiberg.simulators.flu.apportion import starts_of
from epiberg.simulators.flu.lanes import put, take
from epiberg.simulators.flu.layout import (
    HIGH_SCHOOL,
    KINDERGARTEN,
    SCHOOLS,
    Layout,
    age_of,
    day_kind_of,
    rounded_up,
)
from epiberg.simulators.flu.measures.absence import Absence, Pupils, Reason
from epiberg.simulators.flu.measures.interface import Period
from epiberg.simulators.flu.measures.views import Cases, Meeting, Now, People, Site

_LONGEST_MEMORY = 7


class Classes(NamedTuple):
    """Each person's class, the pupils in each class, and those of each age in it. Class 0 stands for none."""

    of_person: Any
    pupils: Any
    by_age: Pupils


class Register(NamedTuple):
    """`recent` counts each open class's cases, shaped (mornings ago, class)."""

    recent: Array
    reopens: Array
    pupil_days: Array


@dataclass(frozen=True, kw_only=True)
class ClassSuspension(Absence):
    """`detected` is the share of ill pupils who count, and `coverage` the chance that the rule is obeyed."""

    coverage: Share = 1.0
    detected: Share = 1.0
    cases: Annotated[int, Meta(ge=1, le=100)] = 2
    within_days: Annotated[int, Meta(ge=1, le=_LONGEST_MEMORY)] = 3
    closed_days: Period = 5

    @property
    def reason(self) -> Reason:
        return Reason.SUSPENSION

    def plan(self, site: Site) -> Classes:
        return site._once("classes", lambda: _classes_in(site.layout))

    def start(self, people: int, plan: Classes) -> Register:
        recent = jnp.zeros((_LONGEST_MEMORY, len(plan.pupils)), jnp.int16)
        return Register(recent, jnp.zeros(len(plan.pupils), jnp.int32), jnp.float32(0))

    def share_away(self, now: Now, people: People) -> Any:
        return take(now.state.reopens, take(now.plan.of_person, people.id)) > now.day

    def respond(self, now: Now, cases: Cases) -> Register:
        register, room = now.state, take(now.plan.of_person, cases.id)
        counted = cases.detected(self.detected) & (room > 0) & (take(register.reopens, room) < now.day)
        recent = put(register.recent.ravel(), room, 1, counted, "add")
        return register._replace(recent=recent.reshape(register.recent.shape))

    def morning(self, now: Now) -> Register:
        recent, reopens, pupil_days = now.state
        counted = sum(cases * (ago < self.within_days) for ago, cases in enumerate(recent))
        due = counted >= self.cases
        obeys = now.luck(jnp.arange(len(reopens)), now.day) < self.coverage
        reopens = jnp.where(due & obeys, now.day + jnp.asarray(self.closed_days).astype(jnp.int32), reopens)
        register = Register(jnp.pad(recent[:-1] * ~due, ((1, 0), (0, 0))), reopens, pupil_days)
        return register._replace(pupil_days=pupil_days + self._away(replace(now, state=register)))

    def contact(self, now: Now, meeting: Meeting) -> Any:
        at_school = meeting.at("kindergarten", *SCHOOLS)
        source, target = (
            take(now.state.reopens, take(now.plan.of_person, people.id * at_school)) <= now.day
            for people in (meeting.source, meeting.target)
        )
        return ~at_school | (source & target)

    def used(self, now: Now) -> dict[str, Any]:
        return {"school_days": now.state.pupil_days}

    def _away(self, now: Now) -> Array:
        """Whole classes are quicker to count, and serve on a day with no other reason for absence."""

        def by_class() -> Array:
            away = (now.plan.pupils * (now.state.reopens > now.day)).sum(dtype=jnp.float32)
            return (now.active & ~now.day_off) * away

        if not (active := [theirs.active for _, theirs in self.earlier_reasons(now)]):
            return by_class()
        return jax.lax.cond(jnp.stack(active).any(), lambda: self.kept_away(now, now.plan.by_age), by_class)


def _classes_in(layout: Layout) -> Classes:
    kind = day_kind_of(layout.person[layout.by_day.take(layout.group_start[:-1], mode="clip")])
    schools = np.flatnonzero((kind >= KINDERGARTEN) & (kind <= HIGH_SCHOOL))
    size, classes = np.diff(layout.group_start)[schools], layout.group_classes[schools]
    school = np.repeat(np.arange(len(schools), dtype=np.int32), size)
    place = np.arange(len(school), dtype=np.int32) - starts_of(size)[school]
    number = 1 + starts_of(classes)[school] + place * classes[school] // size[school]
    of_person = np.zeros(len(layout.person), np.int32)
    pupils = layout.by_day[layout.group_start[schools][school] + place]
    of_person[pupils] = number
    age = age_of(layout.person[pupils])
    by_age = Pupils.grouped(pupils, number * (1 + int(age.max(initial=0))) + age)
    return Classes(of_person, np.bincount(number, minlength=rounded_up(1 + classes.sum())), by_age)
