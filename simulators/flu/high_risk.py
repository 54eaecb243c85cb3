"""The people whose illness is more likely to need a doctor. They are the same people in every run."""

from typing import Any, NamedTuple

import numpy as np

from epiberg.data.flu.ages import YEARS
from epiberg.data.flu.scenario import Disease
from epiberg.simulators.flu.draws import fixed_luck
from epiberg.simulators.flu.lanes import take


class HighRisk(NamedTuple):
    """By year of age: their share, and how much more likely they are than others to visit a doctor."""

    share: Any
    more_visits: Any

    @classmethod
    def of(cls, disease: Disease) -> "HighRisk":
        return cls(by_year(disease.high_risk), by_year(disease.visits_at_high_risk) - by_year(disease.visits))

    def change_in_visits(self, who: Any, age: Any) -> Any:
        """From the average chance at each person's age to their own."""
        share = take(self.share, age)
        return (at_high_risk(who, share) - share) * take(self.more_visits, age)


def at_high_risk(who: Any, share: Any) -> Any:
    return fixed_luck(who) < share


def by_year(figures: Any) -> np.ndarray:
    """From figures for the ages 0-19, 20-64 and 65+."""
    return np.asarray(figures)[np.digitize(np.arange(YEARS), [20, 65])]
