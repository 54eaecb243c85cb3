"""Which simulated people stand behind each series of visits."""

from typing import NamedTuple

import numpy as np

from epiberg.data.errors import require, require_choice
from epiberg.data.flu.ages import YEARS, years_in
from epiberg.data.flu.regions import Regions, county_named
from epiberg.data.flu.visits import Visits
from epiberg.data.option_names import option
from epiberg.simulators.flu.layout import BAND_EDGES

SPLITS = ("total", "age", "county")


class Groups(NamedTuple):
    """`visits` and `all_visits` are (week, group). `weights` are shares of each (group, age band, county)."""

    names: list[str]
    visits: np.ndarray
    all_visits: np.ndarray | None
    weights: np.ndarray
    population_shares: np.ndarray
    notes: list[str]

    @property
    def by_place(self) -> bool:
        """There are several, and they cover the same ages."""
        ages = self.weights.sum(axis=2) > 0
        return len(ages) > 1 and bool((ages == ages[0]).all())


def group_visits(data: Visits, regions: Regions, by: str | None, most: int) -> Groups:
    """Beyond `most` groups, neighbouring ages or the smallest counties are pooled."""
    by = by or ("age" if data.ages else "county" if data.counties else "total")
    require_choice(option("by"), by, SPLITS)
    require(
        {"age": data.ages, "county": data.counties}.get(by, True),
        f"{option('by', by)}: {data.origin.name} has no such column.",
    )
    years = np.array([years_in(band)[:YEARS] for band in data.ages or ["0+"]])
    require(
        years.sum(axis=0).max() == 1,
        f"{data.origin.name}: its age bands overlap. Choose some with {option('where')}.",
    )
    counties = np.array(regions.counties)
    places = np.ones((1, len(counties)), bool)
    if data.counties:
        places = np.array([counties == county_named(name, regions) for name in data.counties])
    people = np.array([regions.ages[regions.county == place].sum(axis=0) for place in range(len(counties))]).T

    chosen = np.ones((1, len(years), len(places)), bool)
    names, notes = ["all"], []
    if by == "age":
        pools = np.array_split(np.argsort(years.argmax(axis=1)), min(len(years), most))
        names = [", ".join(data.ages[i] for i in pool) for pool in pools]
        chosen = np.array([np.isin(np.arange(len(years)), pool)[:, None] & chosen[0] for pool in pools])
        notes.append("The simulator's age bands are shared among the file's in proportion to their people.")
    elif by == "county":
        largest = np.argsort(-(places @ people.sum(axis=0)), kind="stable")
        pools = np.split(largest, np.arange(1, min(len(places), most)))
        names = [
            data.counties[pool[0]] if len(pool) == 1 else f"{len(pool)} other counties" for pool in pools
        ]
        chosen = np.array([np.isin(np.arange(len(places)), pool) & chosen[0] for pool in pools])
    notes.append(f"Fitted {'as one total' if by == 'total' else f'by {by}: ' + '; '.join(names)}.")

    covered = np.einsum("gap,ay,pc->gyc", chosen, years, places) * people
    in_bands, everyone = (np.add.reduceat(counts, [0, *BAND_EDGES], axis=-2) for counts in (covered, people))

    def by_group(cells: np.ndarray) -> np.ndarray:
        return np.stack([cells[:, members].sum(axis=1) for members in chosen], axis=1)

    def summed(counts: np.ndarray) -> np.ndarray:
        return np.where(by_group(data.listed), by_group(counts), np.nan)

    all_visits = None if data.all_visits is None else summed(data.all_visits)
    shares = covered.sum(axis=(1, 2)) / people.sum()
    return Groups(names, summed(data.visits), all_visits, in_bands / everyone.clip(1e-9), shares, notes)
