"""Scores of a forecast against what then happened."""

import numpy as np


def crps(draws: np.ndarray, observed: float) -> float:
    """The continuous ranked probability score, E|X − y| − E|X − X′| / 2."""
    ordered = np.sort(draws, axis=None)
    weights = (2 * np.arange(1, len(ordered) + 1) - len(ordered) - 1) / len(ordered) ** 2
    return float(np.abs(ordered - observed).mean() - weights @ ordered)
