"""Changes the share of households with both a child under 15 and an elder. The totals by age stay."""

import numpy as np

from epiberg.data.errors import require
from epiberg.simulators.flu.households import ADULT_AGE, TYPES, Households


def with_elders_moved_out(households: Households, share: float, rng: np.random.Generator) -> Households:
    """A household's elders leave together, for a new one anywhere in the region.

    Those who are a child's only adults must stay. What moving out cannot reach is left to swapping.
    """
    count = len(households.sizes)
    home, elder, adult, has_child, has_elder = _who_lives_where(households)
    mixed = has_child & has_elder
    can_split = np.flatnonzero(mixed & (np.bincount(home[adult], minlength=count) > 0))
    moves = np.clip(round((mixed.sum() - share * count) / (1 + share)), 0, len(can_split))
    split = np.sort(rng.choice(can_split, moves, replace=False))

    leaving = elder & np.isin(home, split)
    home[leaving] = count + np.searchsorted(split, home[leaving])
    types = np.append(households.types, np.full(moves, len(TYPES) - 1, np.uint8))
    types[split] = len(TYPES) - 1
    place = rng.permutation(count + moves)
    ages = households.ages[np.argsort(place[home], kind="stable")]
    moved = Households(ages, np.bincount(place[home]), types[np.argsort(place)])
    return with_elders_swapped(moved, share, rng)


def with_elders_swapped(households: Households, share: float, rng: np.random.Generator) -> Households:
    """Elders trade places with younger adults, so every household keeps its size."""
    ages, count = households.ages.copy(), len(households.sizes)
    home, elder, adult, has_child, has_elder = _who_lives_where(households)
    mixed = np.flatnonzero(has_child & has_elder)
    more = round(share * count) - len(mixed)

    if more < 0:
        elders = np.flatnonzero(elder & np.isin(home, rng.choice(mixed, -more, replace=False)))
        adults = rng.permutation(np.flatnonzero(adult & ~has_child[home]))
        needed = len(elders)
    else:
        elders = rng.permutation(np.flatnonzero(elder & ~has_child[home]))
        parents = np.flatnonzero(adult & (has_child & ~has_elder)[home])
        adults = rng.permutation(parents[np.unique(home[parents], return_index=True)[1]])
        needed = more
    swaps = min(needed, len(elders), len(adults))
    require(
        needed - swaps <= 2 + 0.01 * count,
        f"population.mixed_generations = {share:g} is out of reach: a region has too few elders, children or "
        f"other adults. It starts from {len(mixed) / count:.2f}; ask for something nearer.",
    )
    elders, adults = elders[:swaps], adults[:swaps]
    ages[elders], ages[adults] = ages[adults], ages[elders]
    return households._replace(ages=ages)


def _who_lives_where(households: Households) -> tuple[np.ndarray, ...]:
    """Each person's household; who is an elder, and who another adult; which have a child, and an elder."""
    ages, count = households.ages, len(households.sizes)
    home = np.repeat(np.arange(count), households.sizes)
    elder, adult = ages >= 65, (ages >= ADULT_AGE) & (ages < 65)
    return home, elder, adult, *(np.bincount(home[who], minlength=count) > 0 for who in (ages < 15, elder))
