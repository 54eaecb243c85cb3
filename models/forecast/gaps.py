"""Zeros that stand for no report, told from those of a series that is a few steps above zero."""

import numpy as np

from epiberg.data.structure.batches import runs

_FAR_FROM_ZERO = 20
"""In steps of the series, which are 1 for a count."""
_NEIGHBOURS, _LONG_RUN = 3, 4


def step_of(values: np.ndarray, is_count: bool) -> float:
    """The least by which one location's figures can differ, as far as they show."""
    gaps = np.diff(np.unique(values[values >= 0]))
    return 1.0 if is_count else float(gaps.min()) if len(gaps) else 0.0


def false_zeros(values: np.ndarray, is_count: bool) -> np.ndarray:
    """The runs of zeros that one location's series falls into, or starts from, while it is far from zero.

    A rate may rest on few patients, so a short run within it is believed.
    """
    found, is_zero = np.zeros(len(values), bool), values == 0
    if not is_zero.any() or not (values > 0).any():
        return found
    step = step_of(values, is_count)
    weeks = np.flatnonzero(~np.isnan(values))
    given = values[weeks]
    for start, end in runs(given == 0):
        beside = given[max(start - _NEIGHBOURS, 0) : start] if start else given[end : end + _NEIGHBOURS]
        is_doubted = is_count or end - start >= _LONG_RUN or end == len(given)
        found[weeks[start:end]] = is_doubted and beside.min() >= _FAR_FROM_ZERO * step
    return found
