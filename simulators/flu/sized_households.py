"""Puts a region's people, whose ages are given, into households whose sizes are given too.

Who lives with whom is our assumption. Each place in a household gets an age that would suit it, and people
take the places in order of age, so the ages and the sizes both stay as they were given.
"""

import numpy as np

from epiberg.simulators.flu.apportion import starts_of
from epiberg.simulators.flu.households import ADULT_AGE, TYPES, Households, with_enough_adults

_GENERATION = 28
_PARENT, _PARENT_OF_ADULTS = (39, 8), (55, 8)
"""The mean and sd of a head's age. The head of one or two adults may be of any age."""
_SECOND_IS_A_CHILD = 0.04
"""The odds of that, relative to those of a third or later member."""
_GRANDPARENTS = 0.2
"""Their share of the adults beyond the first two. The rest are grown children."""


def households_of_sizes(by_age: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> Households:
    """`shares` are of the households with 1, 2, ... people. Every household has an adult."""
    ages = np.repeat(np.arange(len(by_age), dtype=np.uint8), with_enough_adults(by_age))
    children, adults = np.split(ages, [np.searchsorted(ages, ADULT_AGE)])
    sizes = _sizes(len(ages), len(adults), shares, rng)
    firsts = starts_of(sizes)[:-1]
    place = np.arange(len(ages), dtype=np.int32) - np.repeat(firsts, sizes)

    wait = rng.standard_exponential(len(ages), np.float32)
    wait[place == 1] /= _SECOND_IS_A_CHILD
    wait[firsts] = np.inf
    is_child = np.zeros(len(ages), bool)
    is_child[np.argpartition(wait, len(children))[: len(children)]] = True

    head = np.select(
        [np.logical_or.reduceat(is_child, firsts), sizes > 2],
        [rng.normal(*_PARENT, len(sizes)), rng.normal(*_PARENT_OF_ADULTS, len(sizes))],
        rng.uniform(ADULT_AGE, 90, len(sizes)),
    )
    suits = np.repeat(head.astype(np.float32), sizes)
    is_younger = is_child | (place > 1)
    suits += np.where(is_younger, np.float32(7), np.float32(2)) * rng.standard_normal(len(ages), np.float32)
    suits[is_younger] -= _GENERATION
    suits[is_younger & ~is_child & (rng.random(len(ages), np.float32) < _GRANDPARENTS)] += 2 * _GENERATION

    in_order = np.argsort((100 * suits).astype(np.int16), kind="stable")
    placed, young = np.empty_like(ages), is_child[in_order]
    placed[in_order[young]], placed[in_order[~young]] = children, adults
    return Households(placed, sizes, np.full(len(sizes), len(TYPES) - 1, np.uint8))


def _sizes(people: int, adults: int, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In random order. Rounding from a random start keeps the rare sizes over many small regions."""
    each = np.arange(1, len(shares) + 1)
    count = people / (shares @ each)
    sizes = np.repeat(each, np.diff((count * shares.cumsum() + rng.random()).astype(int), prepend=0))
    sizes = np.append(rng.permutation(sizes), rng.choice(each, 2 * len(each), p=shares))
    sizes = np.diff(np.unique(starts_of(sizes).clip(max=people)))
    while len(sizes) > adults:  # the smallest join each other, since children cannot live alone
        pairs = min(len(sizes) - adults, max(len(sizes) // 10, 1))
        smallest = np.argsort(sizes, kind="stable")[: 2 * pairs]
        sizes[smallest[:pairs]] += sizes[smallest[pairs:]]
        sizes = np.delete(sizes, smallest[pairs:])
    return sizes
