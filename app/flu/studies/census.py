"""Counts the built population, beside the figures that it was meant to match."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epiberg.data.flu.ages import TAIWAN_FIVE_YEAR_PERCENT
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.flu.scenarios.targets import enrolment, household_shares, mean_household_size
from epiberg.simulators.flu import layout as kinds
from epiberg.simulators.flu.households import ADULT_AGE, TYPES
from epiberg.simulators.flu.layout import Person

Row = tuple[str, str, float, float]

TAIWAN_HOUSEHOLD_TYPES = (0.1117, 0.3623, 0.0758, 0.1041, 0.0410, 0.0139, 0.2887)
TAIWAN_PRESCHOOLERS = 1_152_537
TAIWAN_WITH_ELDER, TAIWAN_MIXED = 0.2612, 0.15


def census(setup: RunSetup) -> pd.DataFrame:
    """`target` is NaN where no figure was given. Shares are fractions."""
    person = Person.unpack(setup.population.layout.person)
    scale = setup.people / setup.regions.population.sum()
    rows = [
        *_nation(setup, person, scale),
        *_households(setup, person),
        *_groups(setup, person),
        *_counties(setup, person, scale),
    ]
    return pd.DataFrame(rows, columns=["figure", "group", "target", "built"])


def _in_taiwan(setup: RunSetup, figure: float) -> float:
    return np.nan if setup.scenario.population.regions or setup.scenario.population.ages else figure


def _nation(setup: RunSetup, person: Person, scale: float) -> Iterator[Row]:
    yield "people", "all", scale * setup.regions.population.sum(), len(person.age)
    firsts = np.arange(0, 90, 5)
    built = np.add.reduceat(np.bincount(person.age, minlength=100), firsts) / len(person.age)
    given = np.add.reduceat(setup.regions.ages.sum(axis=0), firsts) / setup.regions.population.sum()
    settings = setup.scenario.population
    targets = given if settings.regions or settings.ages else np.array(TAIWAN_FIVE_YEAR_PERCENT) / 100
    for first, target, share in zip(firsts, targets, built, strict=True):
        yield "share aged", f"{first}-{first + 4}" if first < 85 else "85+", target, share
    yield "share female", "all", 0.5, person.female.mean()
    working, of_age = person.day_kind == kinds.WORK_GROUP, (person.age >= ADULT_AGE) & (person.age < 65)
    yield "share working", "19-64", settings.employment, working[of_age].mean()
    for level, target, share in enrolment(settings, person.age, person.day_kind):
        yield "share enrolled", level.replace("_", " "), target, share
    preschoolers = (person.day_kind <= kinds.KINDERGARTEN).sum()
    yield "preschoolers", "all", _in_taiwan(setup, scale * TAIWAN_PRESCHOOLERS), preschoolers


def _households(setup: RunSetup, person: Person) -> Iterator[Row]:
    regions, starts = setup.regions, np.flatnonzero(person.household_place == 0)
    mean = mean_household_size(regions, setup.scenario.population)
    yield "households", "all", setup.people / mean, len(starts)
    youngest, oldest = np.minimum.reduceat(person.age, starts), np.maximum.reduceat(person.age, starts)
    if (mixed := setup.scenario.population.mixed_generations) is None:
        mixed = _in_taiwan(setup, TAIWAN_MIXED)
    with_elder = _in_taiwan(setup, TAIWAN_WITH_ELDER)
    yield "share of households", "with someone 65+", with_elder, (oldest >= 65).mean()
    yield "share of households", "with 65+ and under 15", mixed, ((oldest >= 65) & (youngest < 15)).mean()
    yield "share of households", "with no adult", 0, (oldest < ADULT_AGE).mean()
    if (made := setup.population.household_types)[:-1].any():
        for name, target, count in zip(TYPES, TAIWAN_HOUSEHOLD_TYPES, made, strict=True):
            yield "share of households made as", name, _in_taiwan(setup, target), count / len(starts)
    for size, target, share in household_shares(setup.scenario.population, person.household_size[starts]):
        yield "share of households of size", size, target, share
    yield "mean size", "household", mean, setup.people / len(starts)


def _groups(setup: RunSetup, person: Person) -> Iterator[Row]:
    layout, sizes, people = setup.population.layout, setup.scenario.population.sizes, len(person.age)
    households, clusters = (person.household_place == 0).sum(), (person.cluster_place == 0).sum()
    yield "households in a cluster", "all", sizes.cluster, households / clusters
    places = layout.neighbourhoods
    yield "mean size", "neighbourhood", sizes.neighbourhood, people / places.size.shape[1]
    yield "mean size", "community", sizes.community, people / len(np.unique(places.community_start[0]))
    used = np.flatnonzero(np.diff(layout.group_start))
    members, classes = np.diff(layout.group_start)[used], layout.group_classes[used]
    kind = person.day_kind[layout.by_day[layout.group_start[used]]]
    for index, name in enumerate(kinds.DAY_GROUPS):
        if (chosen := kind == index).any():
            yield "mean size", name.replace("_", " "), getattr(sizes, name, np.nan), members[chosen].mean()
    if (schools := (kind >= kinds.ELEMENTARY_SCHOOL) & (kind <= kinds.HIGH_SCHOOL)).any():
        yield "mean size", "school class", sizes.school_class, members[schools].sum() / classes[schools].sum()


def _counties(setup: RunSetup, person: Person, scale: float) -> Iterator[Row]:
    layout, regions = setup.population.layout, setup.regions
    county = layout.neighbourhoods.county[layout.home]
    workplace = layout.neighbourhoods.start[0][layout.group_neighbourhood]
    region_of_group = np.searchsorted(layout.region_start, workplace, side="right") - 1
    home_region = np.repeat(np.arange(len(regions.names)), np.diff(layout.region_start))
    away, enrolled = region_of_group[layout.day_group] != home_region, person.day_kind == kinds.KINDERGARTEN
    one_of_each_class = np.flatnonzero(enrolled)[np.unique(layout.day_group[enrolled], return_index=True)[1]]

    def given(values: np.ndarray) -> np.ndarray:
        return np.bincount(regions.county, values, len(regions.counties))

    def built(chosen: np.ndarray | slice) -> np.ndarray:
        return np.bincount(county[chosen], minlength=len(regions.counties))

    people, residents = given(regions.population), built(slice(None))
    preschoolers = built(person.day_kind <= kinds.KINDERGARTEN)
    stated = setup.scenario.population.school_enrolment
    rate = regions.enrolled if stated is None or stated.kindergarten is None else stated.kindergarten
    figures = {"people": (scale * people, residents)}
    for figure, number, chosen, among in (
        ("share under 15", regions.ages[:, :15].sum(axis=1), person.age < 15, residents),
        ("share 65+", regions.ages[:, 65:].sum(axis=1), person.age >= 65, residents),
        ("share leaving their region", regions.leaving * regions.population, away, residents),
        ("share of preschoolers enrolled", rate * regions.population, enrolled, preschoolers),
    ):
        with np.errstate(invalid="ignore"):
            figures[figure] = given(number) / people, built(chosen) / among
    figures["kindergarten classes"] = 4 * scale * given(regions.kindergartens), built(one_of_each_class)
    for figure, (targets, values) in figures.items():
        for name, target, value in zip(regions.counties, targets, values, strict=True):
            yield figure, name, target, value
