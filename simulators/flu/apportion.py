"""Whole people in given proportions."""

import numpy as np


def apportion(total: int, weights: np.ndarray) -> np.ndarray:
    """Counts that sum to `total`.

    Rounding the running sum keeps every run of neighbours right to within one.
    """
    running = np.cumsum(weights, dtype=float)
    return np.diff(np.rint(running * (total / running[-1])), prepend=0).astype(np.int64)


def even_groups(members: int, size: float) -> np.ndarray:
    """The sizes of groups that are as near `size`, and as equal, as they can be."""
    return apportion(members, np.ones(max(1, round(members / size)))) if members else np.zeros(0, np.int64)


def starts_of(sizes: np.ndarray) -> np.ndarray:
    """Where each group begins, and then where the last ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
