"""The Lunar New Year reunion (Wang et al. 2014)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epiberg.data.errors import require
from epiberg.data.flu.scenario import Share
from epiberg.simulators.flu.gathering import Gathering, gather
from epiberg.simulators.flu.layout import household_starts
from epiberg.simulators.flu.measures.absence import Absence, Reason
from epiberg.simulators.flu.measures.views import Now, People, Site

ELDER_AGE = 65


@dataclass(frozen=True, kw_only=True)
class Reunion(Absence):
    """Households with no elder each join that of a random elder, anywhere. Nobody works or goes to school.

    With `counties`, only their residents take the holiday. `travelling` is the share of those households
    that go. The rest spend the holiday at home.
    With `even`, guests are dealt out in exact proportion to elders, so no gathering is large by chance.
    """

    travelling: Share = 1.0
    even: bool = False

    def __post_init__(self) -> None:
        require(not self.ages, "households travel together, so a reunion cannot target ages.")
        require(self.days is not None or self.until is not None, "a reunion needs days or until.")

    @property
    def reason(self) -> Reason:
        return Reason.REUNION

    def share_away(self, now: Now, people: People) -> Any:
        return now.targets(people)

    def plan(self, site: Site) -> Gathering:
        rng, starts = np.random.default_rng(site.seed), household_starts(site.layout.person)
        elders = np.add.reduceat(site.age >= ELDER_AGE, starts[:-1], dtype=np.int32)
        require(elders.any(), "nobody is 65 or over, so there is no household to join.")
        own = np.arange(len(elders), dtype=np.int32)
        hosts = rng.choice(np.repeat(own, elders), len(own))
        travels = (elders == 0) & site.targeted[starts[:-1]] & (rng.random(len(own)) < self.travelling)
        if self.even:
            dealt = np.resize(rng.permutation(np.repeat(own, elders)), travels.sum())
            hosts[travels] = dealt[rng.permutation(travels.sum())]
        return gather(starts, np.where(travels, hosts, own))
