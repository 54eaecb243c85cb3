"""Who spends the day in which group."""

from typing import NamedTuple

import numpy as np

from epiberg.data.flu.scenario import Population, Sizes
from epiberg.simulators.flu import layout
from epiberg.simulators.flu.apportion import apportion, even_groups, starts_of

PRESCHOOL_SHARE_OF_SIX_YEAR_OLDS = 1 / 3
YOUNGEST_ENROLLED = 2
KINDERGARTEN_CLASSES = 4
USUAL_KINDERGARTEN = 68
_SCHOOLING = layout.ELEMENTARY_SCHOOL, layout.MIDDLE_SCHOOL, layout.HIGH_SCHOOL
_IN_ORDER_OF_AGE = layout.PLAY_GROUP, *_SCHOOLING, layout.WORK_GROUP, layout.AT_HOME
_KIND_BY_AGE = np.array(_IN_ORDER_OF_AGE, np.uint8)[np.digitize(np.arange(128), [6, 12, 15, 19, 65])]


class Groups(NamedTuple):
    """`members` in order of group; and each group's size, a resident who lives by it, and its classes."""

    members: np.ndarray
    sizes: np.ndarray
    places: np.ndarray
    classes: np.ndarray


def day_kinds(
    ages: np.ndarray, settings: Population, enrolled: float, rng: np.random.Generator
) -> np.ndarray:
    """`enrolled` is the region's share of preschoolers who are in kindergarten."""
    kinds, chance = _KIND_BY_AGE[ages], rng.random(len(ages), np.float32)
    kinds[(kinds == layout.WORK_GROUP) & (chance >= settings.employment)] = layout.AT_HOME
    kinds[(ages == 6) & (chance < PRESCHOOL_SHARE_OF_SIX_YEAR_OLDS)] = layout.PLAY_GROUP
    if enrolment := settings.school_enrolment:
        enrolled = enrolled if enrolment.kindergarten is None else enrolment.kindergarten
        for kind, level in zip(_SCHOOLING, layout.SCHOOLS, strict=True):
            pupils = np.flatnonzero(kinds == kind)
            out = rng.choice(pupils, round((1 - getattr(enrolment, level)) * len(pupils)), replace=False)
            works = (kind == layout.HIGH_SCHOOL) & (chance[out] < settings.employment)
            kinds[out] = np.where(works, layout.WORK_GROUP, layout.AT_HOME)
    preschool = np.flatnonzero(kinds == layout.PLAY_GROUP)
    eligible = preschool[ages[preschool] >= YOUNGEST_ENROLLED]
    admitted = min(round(enrolled * len(preschool)), len(eligible))
    kinds[rng.choice(eligible, admitted, replace=False)] = layout.KINDERGARTEN
    return kinds


def local_groups(
    kinds: np.ndarray,
    ages: np.ndarray,
    first: int,
    neighbourhood_start: np.ndarray,
    sizes: Sizes,
    kindergartens: float,
) -> list[Groups]:
    """Children who live near each other share a group.

    Everyone at home in a neighbourhood makes a nominal one.
    """
    groups = []
    for kind, name in enumerate(layout.DAY_GROUPS[: layout.WORK_GROUP]):
        members = np.flatnonzero(kinds == kind).astype(np.int32)
        by_count = kind == layout.KINDERGARTEN and sizes.kindergarten_class is None
        if by_count:
            size = (
                USUAL_KINDERGARTEN if np.isnan(kindergartens) else len(members) / max(1, round(kindergartens))
            )
        else:
            size = getattr(sizes, "kindergarten_class" if kind == layout.KINDERGARTEN else name)
        counts = even_groups(len(members), max(size, 1))
        places = first + members[starts_of(counts)[:-1] + counts // 2]
        group = np.repeat(np.arange(len(counts)), counts)
        members = members[np.argsort(group * 128 + ages[members], kind="stable")]
        classes = np.ones(len(counts), np.int32)
        if by_count:
            rooms = [
                apportion(count, np.ones(np.clip(count // 10, 1, KINDERGARTEN_CLASSES))) for count in counts
            ]
            places = np.repeat(places, np.array([len(room) for room in rooms], int))
            counts = np.concatenate([counts[:0], *rooms])
            classes = np.ones(len(counts), np.int32)
        elif name in layout.SCHOOLS:
            classes = np.maximum(1, np.rint(counts / sizes.school_class)).astype(np.int32)
        groups.append(Groups(first + members, counts, places, classes))
    members = first + np.flatnonzero(kinds == layout.AT_HOME).astype(np.int32)
    counts = np.diff(np.searchsorted(members, neighbourhood_start))
    return [*groups, Groups(members, counts, neighbourhood_start[:-1], np.ones(len(counts), np.int32))]


def work_groups(workers: np.ndarray, places: np.ndarray, size: int) -> Groups:
    """Workers are in order of workplace, and neighbours in that order share a group."""
    counts = even_groups(len(workers), size)
    middles = starts_of(counts)[:-1] + counts // 2
    return Groups(workers, counts, places[middles], np.ones(len(counts), np.int32))


def in_order_of_place(groups: list[Groups]) -> Groups:
    members, sizes, places, classes = map(np.concatenate, zip(*groups, strict=True))
    order = np.argsort(places, kind="stable")
    moved_by = starts_of(sizes)[:-1][order] - starts_of(sizes[order])[:-1]
    members = members[np.repeat(moved_by, sizes[order]) + np.arange(len(members), dtype=np.int32)]
    return Groups(members, sizes[order], places[order], classes[order])
