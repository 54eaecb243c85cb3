"""Finite doses at a daily rate, in order of priority. The effects are FluTE's (Chao et al. 2010)."""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from msgspec import Meta

from epiberg.data.errors import require
from epiberg.data.flu.ages import years_in
from epiberg.data.flu.scenario import Share
from epiberg.simulators.flu.lanes import take
from epiberg.simulators.flu.measures.interface import Measure, Supply
from epiberg.simulators.flu.measures.views import Meeting, Now, People, Site

_LONGEST_CAMPAIGN = 12_000


class Campaign(NamedTuple):
    """The day of the campaign on which each person's turn comes, and the doses given before each day."""

    turn: Any
    given_before: Any


@dataclass(frozen=True, kw_only=True)
class Vaccination(Measure):
    """One dose each. People are served at random within each band of `priority`, infected before or not.

    `coverage` is the share who accept: one figure, or one for each band. The three effects are reductions,
    which build up evenly over `build_up_days`.
    """

    doses: Supply | None = None
    doses_per_day: Supply | None = None
    priority: Annotated[tuple[str, ...], Meta(min_length=1)] = ("0+",)
    coverage: Share | tuple[Share, ...] = 1.0
    build_up_days: Annotated[int, Meta(ge=0, le=365)] = 14
    susceptibility: Share = 0.40
    illness: Share = 0.67
    infectiousness: Share = 0.40

    def __post_init__(self) -> None:
        require(
            np.ndim(self.coverage) == 0 or np.size(self.coverage) == len(self.priority),
            "coverage needs one figure, or one for each band of priority.",
        )
        for band in self.priority:
            years_in(band)

    def plan(self, site: Site) -> Campaign:
        bands = site._once(
            (site.seed, *map(tuple, (self.priority, self.ages, self.counties))), lambda: self._queues(site)
        )
        shares = np.broadcast_to(self.coverage, len(bands))
        queue = [members[: round(share * len(members))] for members, share in zip(bands, shares, strict=True)]
        served = np.concatenate(queue)[: site.supply(self.doses)]
        rate = len(served) if self.doses_per_day is None else self.doses_per_day * site.scale
        days = np.arange(_LONGEST_CAMPAIGN + 1)
        given_before = np.minimum(days * rate + 1e-6, len(served)).astype(np.int32)
        turn = np.full(len(site.layout.person), _LONGEST_CAMPAIGN, np.int16)
        turn[served[: given_before[-1]]] = np.repeat(days[:-1].astype(np.int16), np.diff(given_before))
        return Campaign(turn, given_before)

    def in_force(self, now: Now) -> Any:
        return now.day >= now.began

    def contact(self, now: Now, meeting: Meeting) -> Any:
        source, target = (self._protection(now, people) for people in (meeting.source, meeting.target))
        return (1 - self.infectiousness * source) * (1 - self.susceptibility * target)

    def symptoms(self, now: Now, infected: People) -> Any:
        return 1 - self.illness * self._protection(now, infected)

    def used(self, now: Now) -> dict[str, Any]:
        days = jnp.maximum(jnp.minimum(now.day + 1, now.ends) - now.began, 0)
        return {"doses": take(now.plan.given_before, days)}

    def _queues(self, site: Site) -> list[np.ndarray]:
        age, waiting, queues = site.age, site.targeted, []
        for place, band in enumerate(self.priority):
            members = np.flatnonzero(waiting & years_in(band)[age]).astype(np.int32)
            waiting[members] = False
            np.random.default_rng([site.seed, place]).shuffle(members)
            queues.append(members)
        return queues

    def _protection(self, now: Now, people: People) -> Any:
        given = now.began + take(now.plan.turn, people.id).astype(jnp.int32)
        built = (now.day - given + (self.build_up_days == 0)) / jnp.maximum(self.build_up_days, 1)
        return built.clip(0, 1) * (given < now.ends)
