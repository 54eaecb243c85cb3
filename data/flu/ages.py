"""Age distributions by single year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epiberg.data.errors import require
from epiberg.data.raw_table import RawTable
from epiberg.data.reading.bands import OPEN, parse_band

YEARS = 100
TAIWAN_FIVE_YEAR_PERCENT = (
    4.16, 5.00, 6.48, 6.94, 6.85, 8.15, 8.76, 7.74, 8.04,
    8.22, 7.69, 6.79, 4.44, 3.18, 2.80, 2.15, 1.57, 1.04,
)  # fmt: skip
_OLD_AGE_SURVIVAL = 0.85


def years_in(band: str) -> np.ndarray:
    """For each year of age that a person can have, whether it is in the band."""
    first, after = parse_band(band) or (0, 0)
    require(first < after, f"'{band}' is not a band of ages. Write it like 6-18 or 65+.")
    return (np.arange(128) >= first) & (np.arange(128) < after)


def by_single_year(figures: Mapping[str, float], name: str) -> np.ndarray:
    """From figures for bands of age, among which `all` stands for every age that is left out."""
    bands = {band: years_in(band) for band in figures if band != "all"}
    times = sum(bands.values(), np.zeros(128, int))
    require(times.max() <= 1, f"two bands of {name} hold the age {times.argmax()}. Keep them apart.")
    require(
        "all" in figures or times[:YEARS].all(),
        f"{name} has no figure for the age {times.argmin()}. Add its band, or 'all' for those left out.",
    )
    return sum(
        (figures[band] * within for band, within in bands.items()), figures.get("all", 0.0) * (times == 0)
    )


def read_bands(table: RawTable, header: str, problem: str) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """Each row's place among a column's distinct bands, and those bands."""
    codes, labels = pd.factorize(table.labels(header))
    bands = [parse_band(label) for label in labels]
    table.refuse(np.array([band is None for band in bands])[codes], header, problem)
    return codes, [band for band in bands if band]


def single_years(bands: list[tuple[int, int]], counts: np.ndarray, name: str) -> np.ndarray:
    """Spread counts, shaped (region, band), evenly over their years; but thin an open band out with age."""
    ordered = sorted(bands)
    require(
        [first for first, _ in ordered] == [0, *(after for _, after in ordered[:-1])] and ordered[-1][1] > 65,
        f"{name}: the age bands must run from 0 to old age, without gaps or overlaps.",
    )
    years = np.arange(YEARS)
    first, after = np.hsplit(np.array(bands), 2)
    inside = (years >= np.minimum(first, YEARS - 1)) & (years < after)
    weights = inside * np.where(after == OPEN, _OLD_AGE_SURVIVAL**years, 1)
    return counts @ (weights / weights.sum(axis=1, keepdims=True))


def taiwanese_ages(under_15: np.ndarray, from_65: np.ndarray) -> np.ndarray:
    """Shares by year: Taiwan's in 2010, rescaled to each region's shares of the young and the old."""
    bands = [(first, first + 5) for first in range(0, 85, 5)] + [(85, OPEN)]
    national = single_years(bands, np.array(TAIWAN_FIVE_YEAR_PERCENT), "Taiwan")
    block = np.digitize(np.arange(YEARS), [15, 65])
    wanted = np.column_stack([under_15, 1 - under_15 - from_65, from_65])
    return national * (wanted / np.bincount(block, national))[:, block]
