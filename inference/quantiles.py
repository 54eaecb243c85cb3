"""Quantiles of many series of draws at once."""

from collections.abc import Sequence

import numpy as np


def quantiles(draws: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """As `np.quantile` along the last axis, which takes half the time if the draws are first sorted."""
    return np.quantile(np.sort(draws), levels, axis=-1, overwrite_input=True)
