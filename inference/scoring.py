"""Scores of a forecast against what then happened."""

import numpy as np

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
"""The quantiles that forecast hubs take."""


def crps(draws: np.ndarray, observed: float) -> float:
    """The continuous ranked probability score, E|X − y| − E|X − X′| / 2."""
    ordered = np.sort(draws, axis=None)
    weights = (2 * np.arange(1, len(ordered) + 1) - len(ordered) - 1) / len(ordered) ** 2
    return float(np.abs(ordered - observed).mean() - weights @ ordered)


def weighted_interval_score(quantiles: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Twice the pinball loss, averaged over the LEVELS on the last axis (Bracher et al. 2021)."""
    excess = observed[..., None] - quantiles
    return 2 * np.maximum(LEVELS * excess, (LEVELS - 1) * excess).mean(axis=-1)


def interval(quantiles: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """The central one that holds this share, or the median twice for a share of zero."""
    lower = int(np.abs(LEVELS - (1 - share) / 2).argmin())
    return quantiles[..., lower], quantiles[..., -1 - lower]


def scores(quantiles: np.ndarray, baseline: np.ndarray, observed: np.ndarray) -> dict[str, float]:
    """Means over forecasts, a row each. Against a perfect baseline, the ratio is undefined."""
    ours, theirs = (weighted_interval_score(each, observed).mean() for each in (quantiles, baseline))
    figures = {"wis": ours, "baseline_wis": theirs, "relative_wis": ours / theirs if theirs else np.nan}
    for percent in (50, 95):
        lower, upper = interval(quantiles, percent / 100)
        figures[f"coverage_{percent}"] = ((lower <= observed) & (observed <= upper)).mean()
    return figures | {"absolute_error": np.abs(interval(quantiles, 0)[0] - observed).mean()}
