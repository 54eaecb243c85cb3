"""Zeros that stand for no report."""

import numpy as np

_FAR_FROM_ZERO = 20
"""In steps of the series, which are 1 for a count."""
_NEIGHBOURS, _LONG_RUN = 3, 4


def false_zeros(values: np.ndarray, is_count: bool) -> np.ndarray:
    """The runs of zeros that one location's series falls into, or starts from, while it is far from zero.

    A rate may rest on few patients, so a short run within it is believed.
    """
    found, is_zero = np.zeros(len(values), bool), values == 0
    if not is_zero.any() or not (values > 0).any():
        return found
    step = 1 if is_count else np.diff(np.unique(values[values >= 0])).min()
    weeks = np.flatnonzero(~np.isnan(values))
    given = values[weeks]
    edges = np.flatnonzero(np.diff(given == 0, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        beside = given[max(start - _NEIGHBOURS, 0) : start] if start else given[end : end + _NEIGHBOURS]
        is_doubted = is_count or end - start >= _LONG_RUN or end == len(given)
        found[weeks[start:end]] = is_doubted and beside.min() >= _FAR_FROM_ZERO * step
    return found
