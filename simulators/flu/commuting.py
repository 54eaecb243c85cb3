"""Where workers spend the day."""

import numpy as np

from epiberg.data.flu.regions import Regions

COMMUTING_KM = 10.0
"""Assumed: without a table of flows, a region's pull is its population times exp(−distance / this)."""
LOCAL_REACH = 35_000
"""Assumed: the mean number of residents between a worker's home and workplace, within a region."""
_EARTH_KM = 6371.0


def destinations(regions: Regions) -> np.ndarray:
    """For each region's leavers, the weight of every other region."""
    if regions.flows is not None:
        return regions.flows
    if len(regions.names) == 1:
        return np.zeros((1, 1))
    lat, lon = np.radians(regions.centres.T)
    apart = lon[:, None] - lon
    cosine = np.sin(lat[:, None]) * np.sin(lat) + np.cos(lat[:, None]) * np.cos(lat) * np.cos(apart)
    distance = _EARTH_KM * np.arccos(cosine.clip(-1, 1))
    np.fill_diagonal(distance, np.inf)
    return regions.population * np.exp((distance.min(axis=1, keepdims=True) - distance) / COMMUTING_KM)


def workplaces(
    homes: np.ndarray,
    region: int,
    region_start: np.ndarray,
    leavers: float,
    pull: np.ndarray,
    long_distance: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """For each worker, the number of a resident who lives by their workplace.

    A region has no map, so its residents' order stands in for one, as a ring.
    """
    first, sizes = region_start[region], np.diff(region_start)
    offsets = (LOCAL_REACH * rng.standard_exponential(len(homes), np.float32)).astype(np.int32)
    offsets[rng.random(len(homes), np.float32) < 0.5] *= -1
    places = first + (homes - first + offsets) % sizes[region]

    pull = pull * (sizes > 0)
    commuting = min(leavers / max(len(homes), 1), 1 - long_distance) if pull.any() else 0.0
    counts = rng.multinomial(len(homes), [commuting, long_distance, max(0, 1 - commuting - long_distance)])
    away = rng.choice(len(homes), counts[0] + counts[1], replace=False)
    if counts[0]:
        target = rng.choice(len(pull), counts[0], p=pull / pull.sum())
        places[away[: counts[0]]] = rng.integers(region_start[target], region_start[target + 1])
    places[away[counts[0] :]] = rng.integers(0, region_start[-1], counts[1])
    return places
