"""Detected cases meet nobody outside their household."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from epiberg.data.flu.scenario import Share
from epiberg.simulators.flu.measures.interface import Measure, Period
from epiberg.simulators.flu.measures.roster import Roster
from epiberg.simulators.flu.measures.views import Cases, Meeting, Now


@dataclass(frozen=True, kw_only=True)
class Detection(Measure):
    """What the measures that act on detected cases share. `coverage` is the share of the ill detected."""

    coverage: Share = 0.5
    delay_days: Period = 1
    imported_only: bool = False

    def start(self, people: int, plan: Any) -> Any:
        return Roster.empty(people)

    def in_force(self, now: Now) -> Any:
        return now.day < now.state.all_released

    def detected(self, cases: Cases) -> Any:
        return cases.detected(self.coverage) & (cases.imported | (not self.imported_only))


@dataclass(frozen=True, kw_only=True)
class Isolation(Detection):
    """`at_home` is the share of their contact with the household that remains."""

    isolation_days: Period = 7
    at_home: Share = 1.0

    def respond(self, now: Now, cases: Cases) -> Any:
        alike = [theirs.state for other, theirs, _ in now._others() if isinstance(other, Isolation)]
        return now.state.enrol(cases.id, self.detected(cases), now.day, self.isolation_days, alike=alike)

    def contact(self, now: Now, meeting: Meeting) -> Any:
        """Someone whom two measures isolate is isolated once, by the stricter."""
        isolated = now.state.holds(meeting.source, now.day)
        for other, theirs, listed_first in now._others():
            if isinstance(other, Isolation):
                stricter = other.at_home <= self.at_home if listed_first else other.at_home < self.at_home
                isolated &= ~(stricter & theirs.state.holds(meeting.source, now.day))
        return jnp.where(isolated, self.at_home * meeting.at("household"), 1)

    def used(self, now: Now) -> dict[str, Any]:
        return {"people_isolated": now.state.enrolled}
