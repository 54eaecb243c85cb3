"""Prints the bundled table `simulated_hiv_stages`, by following each infected person through the stages."""

import numpy as np
import pandas as pd

from epiberg.data.stages import CD4
from epiberg.simulators.staged_hiv import AIDS_DEATH, AIDS_DIAGNOSIS, END_OF_PRIMARY, FIRST_STAGE, PROGRESSION

YEARS = np.arange(1980, 2021)
THERAPY, DEATH_ON_THERAPY = 1996, 0.01


def simulate(infections, rates, share_with_cd4, rng):
    """A table, and its truth. `infections` are expected in each year, and `rates` shaped (stage, year)."""
    edges = np.append(YEARS, YEARS[-1] + 1)
    infected = np.repeat(YEARS, rng.poisson(infections)).astype(float)
    infected += rng.random(people := len(infected))

    visited = np.arange(5)[:, None] >= rng.choice(5, people, p=FIRST_STAGE)
    stays = visited * rng.exponential(1 / np.append(PROGRESSION, AIDS_DEATH)[:, None], (5, people))
    leaves = infected + rng.exponential(1 / END_OF_PRIMARY, people) + stays.cumsum(axis=0)
    tested = np.full((5, people), np.inf)
    for stage, rate in enumerate([*rates * (YEARS >= 1984), np.full(len(YEARS), AIDS_DIAGNOSIS)]):
        hazard = np.append(0, np.cumsum(rate + 1e-12))
        reached = np.interp(leaves[stage] - stays[stage], edges, hazard) + rng.exponential(size=people)
        time = np.interp(reached, hazard, edges, right=np.inf)
        tested[stage] = np.where(time < leaves[stage], time, np.inf)
    diagnosed, stage = tested.min(axis=0), tested.argmin(axis=0)

    treated = np.maximum(diagnosed, THERAPY)
    died = np.where(leaves[4] < treated, leaves[4], treated + rng.exponential(1 / DEATH_ON_THERAPY, people))
    known, measured = np.isfinite(diagnosed), rng.random(people) < share_with_cd4

    def yearly(times):
        return np.histogram(times, edges)[0]

    table = {"year": YEARS, "new_hiv": yearly(diagnosed)}
    table |= {name: yearly(diagnosed[measured & (stage == index)]) for index, name in enumerate(CD4)}
    table |= {
        "hiv_aids": yearly(diagnosed[stage == 4]),
        "new_aids": yearly(np.maximum(leaves[3], diagnosed)[leaves[3] < treated]),
        "deaths": yearly(died[known]),
    }
    undiagnosed = np.cumsum(yearly(infected) - yearly(np.where(known, diagnosed, died)))
    truth = pd.DataFrame({"infections": yearly(infected), "undiagnosed": undiagnosed}, YEARS)
    return pd.DataFrame(table), truth


def example():
    """Infections fall after 2008. A campaign from 2012 doubles testing, and so hides the fall."""
    infections = np.exp(np.interp(YEARS, [1980, 1985, 1992, 2008, 2020], np.log([40, 900, 450, 800, 400])))
    testing = np.interp(YEARS, [1984, 2011, 2015], [1, 1.5, 3])
    rates = np.outer([0.07, 0.09, 0.13, 0.25], testing)
    return simulate(infections, rates, 0.8, np.random.default_rng(0))


if __name__ == "__main__":
    print(example()[0].to_csv(index=False, lineterminator="\n"), end="")
