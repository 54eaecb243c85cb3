"""The figures that a user gives for a population, beside those that were built."""

from collections.abc import Iterator

import numpy as np

from epiberg.data.flu.regions import Regions
from epiberg.data.flu.scenario import Population
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.simulators.flu import layout as kinds
from epiberg.simulators.flu.households import LARGEST
from epiberg.simulators.flu.layout import age_of, day_kind_of, household_starts

Figure = tuple[str, float, float]
"""A name, its target and what was built."""
LARGE_HOUSEHOLDS = 5.0
_SHARE_MISSED_BY, _MEAN_MISSED_BY = 0.02, 0.03
_MAX_SAMPLED = 300_000


def mean_household_size(regions: Regions, settings: Population) -> float:
    if (shares := settings.household_sizes) and not settings.household_size:
        return float(np.average(np.arange(1, len(shares) + 1), weights=shares))
    return regions.population.sum() / (regions.population / regions.household_size).sum()


def household_shares(settings: Population, sizes: np.ndarray) -> Iterator[Figure]:
    """By size. The target is NaN where none was given."""
    given, is_open = settings.household_sizes, bool(settings.household_sizes and settings.household_size)
    last = len(given) if given and is_open else max(len(given or ()), sizes.max(), LARGEST * (not given))
    built = np.bincount(sizes.clip(max=last), minlength=last + 1)[1:] / len(sizes)
    targets = np.pad(given, (0, last - len(given))) / sum(given) if given else np.full(last, np.nan)
    for size, (target, share) in enumerate(zip(targets, built, strict=True), 1):
        yield f"{size}{'+' * (is_open and size == last)}", target, share


def enrolment(settings: Population, age: np.ndarray, day_kind: np.ndarray) -> Iterator[Figure]:
    if (given := settings.school_enrolment) is None:
        return
    by_age, by_kind = np.bincount(age, minlength=19), np.bincount(day_kind, minlength=kinds.AT_HOME)
    preschoolers = by_kind[kinds.PLAY_GROUP] + by_kind[kinds.KINDERGARTEN]
    of_age = preschoolers, by_age[:12].sum() - preschoolers, by_age[12:15].sum(), by_age[15:19].sum()
    for kind, children in enumerate(of_age, kinds.KINDERGARTEN):
        if (target := getattr(given, kinds.DAY_GROUPS[kind])) is not None and children:
            yield kinds.DAY_GROUPS[kind], target, by_kind[kind] / children


def about_population(setup: RunSetup) -> list[str]:
    """Warnings. Taiwan as it comes needs none, and is not counted."""
    settings = setup.scenario.population
    if settings == Population(people=settings.people, seed=settings.seed):
        return []
    starts = household_starts(setup.population.layout.person)
    built, wanted = setup.people / (len(starts) - 1), mean_household_size(setup.regions, settings)
    missed = [
        f"{name} is {100 * share:.1f} %, not {100 * target:.1f} %"
        for name, target, share in _shares(setup, starts)
        if abs(share - target) > _SHARE_MISSED_BY
    ]
    is_given = (setup.regions.has_household_size or settings.household_sizes) and not settings.elders_move_out
    if is_given and abs(built / wanted - 1) > _MEAN_MISSED_BY:
        missed.insert(0, f"the mean size of a household is {built:.2f}, not {wanted:.2f}")
    warnings = [
        f"The population misses what the scenario asks for: {'; '.join(missed[:4])}. "
        "`epiberg flu population` gives every figure."
    ] * bool(missed)
    if built > LARGE_HOUSEHOLDS and setup.scenario.contacts.household is None:
        warnings.append(
            f"Households have {built:.1f} people on average, and the contact probabilities were measured in "
            "small ones, so spread at home is probably overstated."
            + " So is the epidemic's strength: give disease.r0."
            * (not setup.solves_for_r0)
        )
    return warnings


def _shares(setup: RunSetup, starts: np.ndarray) -> Iterator[Figure]:
    settings, regions, layout = setup.scenario.population, setup.regions, setup.population.layout
    age = age_of(layout.person)
    if not settings.elders_move_out:
        for size, target, share in household_shares(settings, np.diff(starts)):
            yield f"the share of households of size {size}", target, share
    if settings.school_enrolment:
        for level, target, share in enrolment(settings, age, day_kind_of(layout.person)):
            yield f"enrolment in {level.replace('_', ' ')}", target, share
    if settings.mixed_generations is not None:
        youngest, oldest = (each.reduceat(age, starts[:-1]) for each in (np.minimum, np.maximum))
        mixed = ((youngest < 15) & (oldest >= 65)).mean()
        yield "the share of households with mixed generations", settings.mixed_generations, mixed
    if regions.has_leaving:
        some = np.arange(0, setup.people, -(-setup.people // _MAX_SAMPLED))
        workplace = layout.neighbourhoods.start[0][layout.group_neighbourhood[layout.day_group[some]]]
        home, work = (np.searchsorted(layout.region_start, who, side="right") for who in (some, workplace))
        target = np.average(regions.leaving, weights=regions.population)
        yield "the share who spend the day in another region", target, (home != work).mean()
