"""The negative binomial's log likelihood over all cells, with log Γ taken once for each distinct count."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epiberg.inference.target import Data

_FEWEST_DISTINCT = 128


def count_arrays(counts: np.ndarray) -> dict[str, np.ndarray]:
    """The distinct counts are padded, so that triangles share compiled code."""
    distinct, repeats = np.unique(counts, return_counts=True)
    room = _FEWEST_DISTINCT
    while room < len(distinct):
        room *= 4
    padding = 0, room - len(distinct)
    return {
        "counts": counts,
        "distinct": np.pad(distinct, padding),
        "repeats": np.pad(repeats * 1.0, padding),
    }


def log_likelihood(xp: Any, log_gamma: Callable[[Any], Any], expected: Any, size: Any, data: Data) -> Any:
    """Up to a constant. The variance is mean + mean² / size. A cell that is not seen has a mean of zero."""
    counts, odds = data["counts"], (expected + 1e-10) / size
    rising = data["repeats"] @ (log_gamma(data["distinct"] + size) - log_gamma(size))
    return rising + (counts * xp.log(odds) - (counts + size) * xp.log1p(odds)).sum()
