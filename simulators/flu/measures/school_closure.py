"""Schools close, or break for holidays. Their pupils meet more people at home and nearby."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from msgspec import Meta

from epiberg.data.flu.scenario import Share
from epiberg.simulators.flu.layout import DAY_GROUPS, WORK_GROUP, Layout, age_of, day_kind_of
from epiberg.simulators.flu.measures.absence import Absence, Pupils, Reason
from epiberg.simulators.flu.measures.views import Meeting, Now, People, Site

Factor = Annotated[float, Meta(ge=0, le=5)]
School = Literal["play_group", "kindergarten", "elementary_school", "middle_school", "high_school"]


class Tally(NamedTuple):
    """The pupils who are away for this reason alone: today, and summed over the days."""

    today: Array
    pupil_days: Array


@dataclass(frozen=True, kw_only=True)
class SchoolClosure(Absence):
    """`coverage` is the share of pupils who stay away. A `holiday` costs no school days.

    `at_home` and `nearby` multiply their contact in the household, and in the cluster, neighbourhood and
    community. Both defaults are assumptions.
    """

    coverage: Share = 1.0
    schools: tuple[School, ...] = ("kindergarten", "elementary_school", "middle_school", "high_school")
    at_home: Factor = 1.5
    nearby: Factor = 1.25
    holiday: bool = False

    @property
    def reason(self) -> Reason:
        return Reason.HOLIDAY if self.holiday else Reason.CLOSURE

    def plan(self, site: Site) -> Pupils:
        return site._once("pupils", lambda: _pupils_in(site.layout))

    def start(self, people: int, plan: Pupils) -> Tally:
        return Tally(jnp.float32(0), jnp.float32(0))

    def in_force(self, now: Now) -> Any:
        return now.active & ~now.day_off

    def share_away(self, now: Now, people: People) -> Any:
        return self.coverage * (people.attends(*self.schools) & now.targets(people))

    def morning(self, now: Now) -> Tally:
        today = self.kept_away(now, now.plan)
        return Tally(today, now.state.pupil_days + today)

    def contact(self, now: Now, meeting: Meeting) -> Any:
        changed = _either_away(self, now, meeting)
        for other, theirs in self.earlier_reasons(now):
            changed &= ~(theirs.active & _either_away(other, theirs, meeting))
        elsewhere = jnp.where(meeting.at("household"), self.at_home, self.nearby)
        return jnp.where(changed, elsewhere * ~meeting.at(*DAY_GROUPS), 1)

    def ceiling(self, now: Now) -> Any:
        """Ceilings multiply, but one closure at most changes a meeting: together they come to the highest."""
        own, earlier = self._highest(now), jnp.float32(1)
        for other, theirs in self.earlier_reasons(now):
            if isinstance(other, SchoolClosure):
                earlier = jnp.maximum(earlier, other._highest(theirs))
        return jnp.where(own > earlier, own / earlier, 1)

    def used(self, now: Now) -> dict[str, Any]:
        return {"school_days": now.state.pupil_days * (not self.holiday)}

    def _highest(self, now: Now) -> Any:
        return jnp.maximum(self.at_home, self.nearby) * (now.state.today > 0)


def _pupils_in(layout: Layout) -> Pupils:
    pupils = np.flatnonzero(day_kind_of(layout.person) < WORK_GROUP)
    person, county = layout.person[pupils], layout.neighbourhoods.county[layout.home[pupils]]
    return Pupils.grouped(pupils, (county * 128 + age_of(person)) * WORK_GROUP + day_kind_of(person))


def _either_away(measure: Absence, now: Now, meeting: Meeting) -> Array:
    source, target = (
        now.luck(people.id) < measure.share_away(now, people) for people in (meeting.source, meeting.target)
    )
    return source | target
