"""Quarantine or prophylaxis for the contacts of detected cases."""

from dataclasses import dataclass
from typing import Any, Literal

from epiberg.data.errors import require
from epiberg.data.flu.scenario import Share
from epiberg.simulators.flu.measures.antivirals import Drug
from epiberg.simulators.flu.measures.interface import Period
from epiberg.simulators.flu.measures.views import Cases, Meeting, Now, People


@dataclass(frozen=True, kw_only=True)
class ContactTracing(Drug):
    """`household` and `day_group` are the shares reached. People in quarantine meet only their household."""

    action: Literal["quarantine", "prophylaxis"] = "quarantine"
    household: Share = 1.0
    day_group: Share = 0.5
    quarantine_days: Period = 7

    def __post_init__(self) -> None:
        drug = "stock", "prophylaxis_days", "susceptibility", "illness", "infectiousness"
        for name in drug if self._quarantines else ("quarantine_days",):
            require(
                getattr(self, name) == getattr(type(self), name), f"{name} does not apply to {self.action}."
            )

    def respond(self, now: Now, cases: Cases) -> Any:
        roster, days = now.state, self.quarantine_days if self._quarantines else self.prophylaxis_days
        alike = [
            theirs.state
            for other, theirs, _ in now._others()
            if isinstance(other, ContactTracing) and other._quarantines and self._quarantines
        ]
        for at_home, share in ((True, self.household), (False, self.day_group)):
            traced = self.detected(cases) & (roster.enrolled < now.plan)
            roster = roster.enrol_contacts(now, cases, traced, at_home, share, days, now.plan, alike)
        return roster

    def contact(self, now: Now, meeting: Meeting) -> Any:
        if not self._quarantines:
            return super().contact(now, meeting)
        apart = now.state.holds(meeting.source, now.day) | now.state.holds(meeting.target, now.day)
        return meeting.at("household") | ~apart

    def symptoms(self, now: Now, infected: People) -> Any:
        return 1.0 if self._quarantines else super().symptoms(now, infected)

    def used(self, now: Now) -> dict[str, Any]:
        return {"people_quarantined": now.state.enrolled} if self._quarantines else super().used(now)

    @property
    def _quarantines(self) -> bool:
        return self.action == "quarantine"
