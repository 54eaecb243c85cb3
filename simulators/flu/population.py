"""Builds the synthetic population, a region at a time."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from epiberg.data.flu.regions import Regions
from epiberg.data.flu.scenario import Population, Sizes
from epiberg.simulators.flu import commuting, daytime
from epiberg.simulators.flu.apportion import apportion, even_groups, starts_of
from epiberg.simulators.flu.generations import with_elders_moved_out, with_elders_swapped
from epiberg.simulators.flu.household_sizes import shares_by_size
from epiberg.simulators.flu.households import TYPES, form_households
from epiberg.simulators.flu.layout import LARGEST_CLUSTER, WORK_GROUP, Layout, Neighbourhoods, Person
from epiberg.simulators.flu.sized_households import households_of_sizes

Mapper = Callable[[Callable[[int], Any], Iterable[int]], Iterable[Any]]


class _Homes(NamedTuple):
    neighbourhood_sizes: np.ndarray
    in_community: np.ndarray
    groups: list[daytime.Groups]
    jobs: np.ndarray
    household_types: np.ndarray


def build_population(regions: Regions, settings: Population, each: Mapper = map) -> tuple[Layout, np.ndarray]:
    """With the number of households made as each of TYPES.

    `each` maps over regions, in any order or at once: every region has its own random numbers.
    """
    people = settings.people or round(regions.population.sum())
    residents = apportion(people, regions.population)
    region_start, inhabited = starts_of(residents), np.flatnonzero(residents)
    pull = commuting.destinations(regions)
    person, home, day_group, by_day = (_aligned(people) for _ in range(4))

    def settle(region: int) -> _Homes:
        rng = np.random.default_rng([settings.seed, region])
        first, count = region_start[region], residents[region]
        by_age = apportion(count, regions.ages[region])
        mean_size = regions.household_size[region]
        if (shares := shares_by_size(settings, mean_size, regions.ages[region])) is None:
            households = form_households(by_age, mean_size, rng)
        else:
            households = households_of_sizes(by_age, shares, rng)
        kinds = daytime.day_kinds(households.ages, settings, regions.enrolled[region], rng)
        female = rng.integers(0, 2, count, np.uint8)
        if settings.mixed_generations is not None:
            own = np.random.default_rng([settings.seed, region, 1])  # the other draws then stay the same
            change = with_elders_moved_out if settings.elders_move_out else with_elders_swapped
            households = change(households, settings.mixed_generations, own)
            kinds = daytime.day_kinds(households.ages, settings, regions.enrolled[region], own)
        clusters = _clusters(households.sizes, settings.sizes.cluster)
        person[first : first + count] = Person(
            households.ages, female, *_places(households.sizes), *_places(clusters), kinds
        ).pack()

        neighbourhood_start, in_community = _neighbourhoods(clusters, settings.sizes)
        kindergartens = regions.kindergartens[region] * count / regions.population[region]
        groups = daytime.local_groups(
            kinds, households.ages, first, first + neighbourhood_start, settings.sizes, kindergartens
        )
        workers = first + np.flatnonzero(kinds == WORK_GROUP).astype(np.int32)
        leavers = regions.leaving[region] * count
        anywhere = 1.0 if regions.mixes_as_one else settings.long_distance
        places = commuting.workplaces(workers, region, region_start, leavers, pull[region], anywhere, rng)
        jobs = np.sort(places.astype(np.int64) << 32 | workers)
        types = np.bincount(households.types, minlength=len(TYPES))
        return _Homes(np.diff(neighbourhood_start), in_community, groups, jobs, types)

    homes = dict(zip(inhabited, each(settle, inhabited), strict=True))
    sizes = np.concatenate([region.neighbourhood_sizes for region in homes.values()])
    night_start = starts_of(sizes)
    home[:] = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    bounds = region_start.astype(np.int64) << 32
    by_workplace = [(origin.jobs, np.searchsorted(origin.jobs, bounds)) for origin in homes.values()]

    def gather(region: int) -> daytime.Groups:
        arriving = [jobs[cut[region] : cut[region + 1]] for jobs, cut in by_workplace]
        jobs = np.sort(np.concatenate(arriving))
        work = daytime.work_groups(jobs.astype(np.int32), jobs >> 32, settings.sizes.work_group)
        return daytime.in_order_of_place([*homes[region].groups, work])

    members, group_sizes, places, classes = zip(*each(gather, inhabited), strict=True)
    np.concatenate(members, out=by_day)
    group_start = starts_of(np.concatenate(group_sizes))
    day_group[by_day] = np.repeat(np.arange(len(group_start) - 1, dtype=np.int32), np.diff(group_start))
    group_neighbourhood = home[np.concatenate(places)]
    day_start = group_start[np.searchsorted(group_neighbourhood, np.arange(len(sizes) + 1))]

    in_community = np.concatenate([region.in_community for region in homes.values()])
    county = regions.county[np.searchsorted(region_start, night_start[:-1], side="right") - 1]
    neighbourhoods = _describe(np.stack([night_start, day_start]), in_community, county, settings.sizes)
    groups = group_start, group_neighbourhood, np.concatenate(classes)
    layout = Layout(person, home, day_group, by_day, *groups, neighbourhoods, region_start)
    return layout, np.sum([region.household_types for region in homes.values()], axis=0)


def _clusters(households: np.ndarray, size: int) -> np.ndarray:
    """The people in each. One that would have too many is halved."""
    firsts = np.arange(0, len(households), size)
    while (crowded := (people := np.add.reduceat(households, firsts)) > LARGEST_CLUSTER).any():
        middles = firsts + np.diff(firsts, append=len(households)) // 2
        firsts = np.union1d(firsts, middles[crowded])
    return people


def _aligned(length: int) -> np.ndarray:
    """On a 64-byte boundary, JAX can use an array without copying it."""
    spare = np.empty(length + 16, np.int32)
    return spare[-spare.ctypes.data % 64 // 4 :][:length]


def _places(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each person's place in their group, and its size."""
    starts = starts_of(sizes)
    place = np.arange(starts[-1], dtype=np.int32) - np.repeat(starts[:-1], sizes)
    return place, np.repeat(sizes.astype(np.uint8), sizes)


def _neighbourhoods(clusters: np.ndarray, sizes: Sizes) -> tuple[np.ndarray, np.ndarray]:
    """Their starts, cut between clusters; and how many make up each community."""
    cluster_start = starts_of(clusters)
    wanted = starts_of(even_groups(cluster_start[-1], sizes.neighbourhood))
    starts = np.unique(cluster_start[np.searchsorted(cluster_start, wanted)])
    return starts, even_groups(len(starts) - 1, sizes.community / sizes.neighbourhood)


def _describe(
    starts: np.ndarray, in_community: np.ndarray, county: np.ndarray, sizes: Sizes
) -> Neighbourhoods:
    community_starts = starts[:, starts_of(in_community)]
    community_start, community_size = (
        np.repeat(v, in_community, axis=1) for v in (community_starts[:, :-1], np.diff(community_starts))
    )
    size = np.diff(starts)
    weight, community_weight = (
        np.float32(standard) / actual[0].astype(np.float32)
        for standard, actual in ((sizes.neighbourhood, size), (sizes.community, community_size))
    )
    community = community_start, community_size, community_weight
    return Neighbourhoods(starts[:, :-1], size, weight, *community, county.astype(np.int32))
