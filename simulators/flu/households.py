"""Puts a region's people, whose ages are given, into households.

No table of household sizes was published. KINDS is an assumption that fits what was: the shares of seven
types, and of households with someone aged 65 or over (26.12 %) and with a child under 15 as well (15 %).
"""

from typing import NamedTuple

import numpy as np

from epiberg.simulators.flu.apportion import apportion

LARGEST = 7
ADULT_AGE = 19
TYPES = (
    "couple", "couple with unmarried children", "one parent with children", "three generations",
    "couple with married children", "grandparents with grandchildren", "other",
)  # fmt: skip
ELDER, HEAD, CHILD, TEEN, GROWN = range(5)


class Kind(NamedTuple):
    """`least` and `pull` are by role: the members it must have, and its draw on those left over."""

    type: int
    percent: float
    least: tuple[int, int, int, int, int]
    pull: tuple[float, float, float, float, float]
    older_heads: bool = False


KINDS = (
    Kind(0, 3.50, (2, 0, 0, 0, 0), (0, 0, 0, 0, 0)),
    Kind(0, 7.67, (0, 2, 0, 0, 0), (0, 0, 0, 0, 0), True),
    Kind(1, 16.00, (0, 2, 1, 0, 0), (0, 0, 1, 1, 0)),
    Kind(1, 20.23, (0, 2, 0, 0, 1), (0, 0, 0, 1.5, 1), True),
    Kind(2, 2.50, (0, 1, 1, 0, 0), (0, 0, 1, 1, 0)),
    Kind(2, 5.08, (0, 1, 0, 0, 1), (0, 0, 0, 1.5, 1), True),
    Kind(3, 10.41, (1, 2, 1, 0, 0), (1, 0, 1, 1, 0.3)),
    Kind(4, 4.10, (1, 2, 0, 0, 0), (3, 0, 0, 0, 0.3), True),
    Kind(5, 1.39, (1, 0, 1, 0, 0), (2, 0, 1, 1, 0)),
    Kind(6, 3.20, (1, 1, 1, 0, 0), (1, 0, 1, 1, 0.7)),
    Kind(6, 3.52, (1, 0, 0, 0, 0), (0, 0, 0, 0, 0.3)),
    Kind(6, 22.40, (0, 1, 0, 0, 0), (0, 0, 0, 0, 0.5), True),
)
_PERCENT, _LEAST, _PULL, _OLDER = (np.array([kind[field] for kind in KINDS]) for field in range(1, 5))
_TAIWAN_SUPPLY = np.array([0.340, 0.495])  # elders and children for each household


class Households(NamedTuple):
    """People are in order of household."""

    ages: np.ndarray
    sizes: np.ndarray
    types: np.ndarray


def form_households(by_age: np.ndarray, mean_size: float, rng: np.random.Generator) -> Households:
    ages = np.repeat(np.arange(len(by_age), dtype=np.uint8), with_enough_adults(by_age))
    children, teens, adults, elders = np.split(ages, np.searchsorted(ages, [15, ADULT_AGE, 65]))
    count = int(np.clip(round(len(ages) / mean_size), 1, len(adults) + len(elders)))
    of_each_kind = _kind_counts(count, len(elders), len(children))
    kinds = rng.permutation(np.repeat(np.arange(len(KINDS), dtype=np.uint8), of_each_kind))
    members = _LEAST.T.astype(np.int8).take(kinds, axis=1)

    heads = min(int(members[HEAD].sum()), len(adults))
    grown = len(adults) - heads
    for role, supply in ((ELDER, len(elders)), (HEAD, heads)):
        _trim(members[role], supply, rng)
    members[CHILD:] *= members[:CHILD].any(axis=0)
    for role, supply in ((CHILD, len(children)), (GROWN, grown)):
        _trim(members[role], supply, rng)
    for role, supply in ((CHILD, len(children)), (TEEN, len(teens)), (ELDER, len(elders)), (GROWN, grown)):
        if _spread(members, role, supply - int(members[role].sum()), _PULL[kinds, role], rng):
            return _plain_households(ages, mean_size, rng)

    lived_in = members.any(axis=0)
    members, kinds = members.compress(lived_in, axis=1), kinds[lived_in]
    # The youngest adults live as grown children, and the next youngest head families with young children.
    roles = np.tile(np.arange(5, dtype=np.uint8), (len(kinds), 1))
    roles[_OLDER[kinds], HEAD] = 5
    role_of_person = np.repeat(roles.ravel(), members.T.ravel())
    young_heads = grown + int(members[HEAD, ~_OLDER[kinds]].sum())
    pools = elders, adults[grown:young_heads], children, teens, adults[:grown], adults[young_heads:]
    placed = np.empty_like(ages)
    by_role = np.argsort(role_of_person, kind="stable")
    placed[by_role] = np.concatenate([rng.permutation(pool) for pool in pools])
    return Households(placed, members.sum(axis=0), np.array([kind.type for kind in KINDS], np.uint8)[kinds])


def with_enough_adults(by_age: np.ndarray) -> np.ndarray:
    """Rounding can leave a region of a few people with no adult."""
    by_age = by_age.copy()
    while by_age[:ADULT_AGE].sum() > (LARGEST - 1) * by_age[ADULT_AGE:].sum():
        by_age[by_age[:ADULT_AGE].argmax()] -= 1
        by_age[40] += 1
    return by_age


def _kind_counts(households: int, elders: int, children: int) -> np.ndarray:
    """Kinds with elders or with children follow the region's supply of them; the others fill the rest."""
    more_elders, more_children = np.array([elders, children]) / households / _TAIWAN_SUPPLY
    has_elder, has_child = _LEAST[:, ELDER] > 0, _LEAST[:, CHILD] > 0
    shares = _PERCENT * np.where(has_elder, more_elders, 1) * np.where(has_child, min(more_children, 1.5), 1)
    shares[has_elder] *= more_elders * _PERCENT[has_elder].sum() / max(shares[has_elder].sum(), 1e-9)
    neither = ~has_elder & ~has_child
    shares[neither] *= max(100 - shares[~neither].sum(), 5) / shares[neither].sum()
    return apportion(households, shares)


def _trim(slots: np.ndarray, supply: int, rng: np.random.Generator) -> None:
    if (excess := int(slots.sum()) - supply) > 0:
        emptied = rng.choice(np.repeat(np.arange(len(slots)), slots), excess, replace=False)
        slots -= np.bincount(emptied, minlength=len(slots)).astype(np.int8)


def _spread(members: np.ndarray, role: int, people: int, pull: np.ndarray, rng: np.random.Generator) -> int:
    """Add people to households with an adult and room, and say how many did not fit."""
    room = (LARGEST - members.sum(axis=0, dtype=np.int8)) * members[:CHILD].any(axis=0)
    for weights in (pull, np.ones(len(pull))):
        while people and (open_ := np.flatnonzero((room > 0) & (weights > 0))).size:
            running = weights[open_].cumsum()
            picks = np.searchsorted(running, np.sort(rng.random(people)) * running[-1])
            added = np.minimum(np.bincount(picks, minlength=len(open_)), room[open_]).astype(np.int8)
            members[role, open_] += added
            room[open_] -= added
            people -= int(added.sum())
    return people


def _plain_households(ages: np.ndarray, mean_size: float, rng: np.random.Generator) -> Households:
    """For a region too small or too crowded for KINDS: deal everyone out in turn, adults first."""
    adult = ages >= ADULT_AGE
    count = int(np.clip(round(len(ages) / mean_size), -(-len(ages) // LARGEST), adult.sum()))
    dealt = np.concatenate([rng.permutation(ages[adult]), rng.permutation(ages[~adult])])
    household = np.arange(len(ages)) % count
    types = np.full(count, len(TYPES) - 1, np.uint8)
    return Households(dealt[np.argsort(household, kind="stable")], np.bincount(household), types)
