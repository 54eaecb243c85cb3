"""Finite doses at a daily rate, in order of priority. The effects are FluTE's (Chao et al. 2010)."""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from msgspec import Meta

from epiberg.data.errors import require
from epiberg.data.flu.ages import by_single_year, years_in
from epiberg.data.flu.deliveries import Deliveries
from epiberg.data.flu.scenario import Rate, Share
from epiberg.simulators.flu.high_risk import at_high_risk, by_year
from epiberg.simulators.flu.lanes import take
from epiberg.simulators.flu.measures.interface import Measure, Supply
from epiberg.simulators.flu.measures.views import Meeting, Now, People, Site

HIGH_RISK = "high_risk"
_LONGEST_CAMPAIGN = 12_000
_EFFECTS = ("susceptibility", "illness", "infectiousness")


class Stock(NamedTuple):
    """The campaign as it would go if it waited only for deliveries, the first of which is on `began`."""

    began: Any
    turn: Any
    given_before: Any


class Campaign(NamedTuple):
    """The day of the campaign on which each person's turn comes, and the doses given before each day.

    A dose is given on the later of its turns here and in the `stock`. `by_age` has the effects that vary.
    """

    turn: Any
    given_before: Any
    stock: Stock | None
    by_age: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Vaccination(Measure):
    """One dose each. People are served at random within each band of `priority`, infected before or not.

    `coverage` is the share who accept: one figure, or one for each band. The three effects are reductions,
    which build up evenly over `build_up_days`. Each is one figure, or a table by bands of age.
    """

    doses: Supply | None = None
    doses_per_day: Supply | None = None
    priority: Annotated[tuple[str, ...], Meta(min_length=1)] = ("0+",)
    coverage: Share | tuple[Share, ...] = 1.0
    build_up_days: Annotated[int, Meta(ge=0, le=365)] = 14
    susceptibility: Rate = 0.40
    illness: Rate = 0.67
    infectiousness: Rate = 0.40
    deliveries: Deliveries | None = None

    def __post_init__(self) -> None:
        require(
            np.ndim(self.coverage) == 0 or np.size(self.coverage) == len(self.priority),
            "coverage needs one figure, or one for each band of priority.",
        )
        for band in self.priority:
            if band != HIGH_RISK:
                years_in(band)
        self._effects_by_age()

    def plan(self, site: Site) -> Campaign:
        risk = site._high_risk if HIGH_RISK in self.priority else ()
        bands = site._once(
            (site.seed, *map(tuple, (self.priority, self.ages, self.counties)), *risk),
            lambda: self._queues(site),
        )
        shares = np.broadcast_to(self.coverage, len(bands))
        queue = [members[: round(share * len(members))] for members, share in zip(bands, shares, strict=True)]
        served = np.concatenate(queue)[: site.supply(self.doses)]
        rate = len(served) if self.doses_per_day is None else self.doses_per_day * site.scale
        days = np.arange(_LONGEST_CAMPAIGN + 1)
        stock = None
        if self.deliveries is not None:
            arrivals, doses = self.deliveries.by_day(site.start)
            earlier = site.scale * (doses.cumsum() - doses)
            # After each delivery, no more can have been given than the earlier ones and the daily rate since.
            limits = earlier[:, None] + rate * (days - (arrivals - arrivals[0])[:, None]).clip(0)
            supplied = np.minimum(limits.min(axis=0), site.scale * doses.sum())
            stock = Stock(np.int32(arrivals[0]), *_turns(served, supplied, site))
        return Campaign(*_turns(served, days * rate, site), stock, self._effects_by_age())

    def in_force(self, now: Now) -> Any:
        return now.day >= now.began

    def contact(self, now: Now, meeting: Meeting) -> Any:
        source, target = (self._protection(now, people) for people in (meeting.source, meeting.target))
        return (1 - self._effect("infectiousness", now, meeting.source) * source) * (
            1 - self._effect("susceptibility", now, meeting.target) * target
        )

    def symptoms(self, now: Now, infected: People) -> Any:
        return 1 - self._effect("illness", now, infected) * self._protection(now, infected)

    def used(self, now: Now) -> dict[str, Any]:
        end = jnp.minimum(now.day + 1, now.ends)
        doses = take(now.plan.given_before, jnp.maximum(end - now.began, 0))
        if (stock := now.plan.stock) is not None:
            doses = jnp.minimum(doses, take(stock.given_before, jnp.maximum(end - stock.began, 0)))
        return {"doses": doses}

    def _effects_by_age(self) -> dict[str, np.ndarray]:
        effects = {name: getattr(self, name) for name in _EFFECTS}
        return {name: by_single_year(each, name) for name, each in effects.items() if isinstance(each, dict)}

    def _effect(self, name: str, now: Now, people: People) -> Any:
        return take(now.plan.by_age[name], people.age) if name in now.plan.by_age else getattr(self, name)

    def _queues(self, site: Site) -> list[np.ndarray]:
        age, waiting, queues = site.age, site.targeted, []
        for place, band in enumerate(self.priority):
            if band == HIGH_RISK:
                within = at_high_risk(np.arange(len(age), dtype=np.uint32), by_year(site._high_risk)[age])
            else:
                within = years_in(band)[age]
            members = np.flatnonzero(waiting & within).astype(np.int32)
            waiting[members] = False
            np.random.default_rng([site.seed, place]).shuffle(members)
            queues.append(members)
        return queues

    def _protection(self, now: Now, people: People) -> Any:
        given = now.began + take(now.plan.turn, people.id).astype(jnp.int32)
        if (stock := now.plan.stock) is not None:
            given = jnp.maximum(given, stock.began + take(stock.turn, people.id).astype(jnp.int32))
        built = (now.day - given + (self.build_up_days == 0)) / jnp.maximum(self.build_up_days, 1)
        return built.clip(0, 1) * (given < now.ends)


def _turns(served: np.ndarray, most_before: np.ndarray, site: Site) -> tuple[np.ndarray, np.ndarray]:
    """Each person's day, and the doses given before each day, if no more than `most_before` can be."""
    given_before = np.minimum(most_before + 1e-6, len(served)).astype(np.int32)
    turn = np.full(len(site.layout.person), _LONGEST_CAMPAIGN, np.int16)
    days = np.arange(len(given_before) - 1, dtype=np.int16)
    turn[served[: given_before[-1]]] = np.repeat(days, np.diff(given_before))
    return turn, given_before
