"""The baseline that a forecast must beat: that nothing changes."""

import numpy as np

from epiberg.inference.scoring import LEVELS

_POINTS = 400


def flat_forecast(values: np.ndarray, ahead: int, cycle: int = 1) -> np.ndarray:
    """Quantiles of each period after `values`, shaped (period, level). NaN where the past cannot give any.

    A period repeats the last value seen a whole number of cycles before. To that is added, for each of
    those cycles, a past difference over one cycle with either sign. Counts stay at zero or above.
    """
    changes = values[cycle:] - values[:-cycle]
    changes = changes[~np.isnan(changes)]
    quantiles = np.full((ahead, len(LEVELS)), np.nan)
    if not len(changes):
        return quantiles
    sums = [np.concatenate([changes, -changes])]
    for step in range(ahead):
        earlier = np.arange(len(values) + step - cycle, -1, -cycle)
        seen = np.flatnonzero(~np.isnan(np.append(values, np.full(ahead, np.nan))[earlier]))
        if len(seen):
            while len(sums) <= seen[0]:
                sums.append(np.add.outer(_fewer(sums[-1]), _fewer(sums[0])).ravel())
            quantiles[step] = values[earlier[seen[0]]] + np.quantile(sums[seen[0]], LEVELS)
    return quantiles.clip(0) if np.nanmin(values) >= 0 else quantiles


def _fewer(values: np.ndarray) -> np.ndarray:
    """Evenly spaced quantiles stand for a long list."""
    return values if len(values) <= _POINTS else np.quantile(values, (np.arange(_POINTS) + 0.5) / _POINTS)
