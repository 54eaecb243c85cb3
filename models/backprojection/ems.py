"""Back-projection by EM with smoothing (Becker, Watson and Carlin 1991; Cai et al. 2004)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

TOLERANCE = 1e-7
BOOTSTRAP_TOLERANCE = 1e-5
PUBLISHED_TOLERANCE = 1e-4
MAX_STEPS = 200_000


class Ems(NamedTuple):
    infections: np.ndarray
    """Shaped (step, series)."""
    steps: int
    converged: bool


def ems(
    operator: sparse.csr_array,
    counts: np.ndarray,
    smooth: int,
    published_stop: bool = False,
    tolerance: float = TOLERANCE,
    most_steps: int = MAX_STEPS,
) -> Ems:
    """Iterate from a flat start on each column of `counts`, until no day moves by `tolerance` of the peak.

    The published rule stops on the total instead, which EM conserves, and so stops too early.
    """
    seen_share = operator.sum(axis=0)
    forward = _fastest(operator)
    backward = _fastest(
        (sparse.diags_array(1 / np.where(seen_share > 0, seen_share, 1)) @ operator.T).tocsr()
    )
    smoother = _fastest(_smoother(seen_share > 0, smooth))
    infections = np.tile(counts.sum(axis=0) / len(seen_share), (len(seen_share), 1))
    for step in range(1, most_steps + 1):
        before = infections
        infections = smoother @ (before * (backward @ (counts / (forward @ before + 1e-300))))
        if published_stop:
            settled = np.abs((infections - before).sum(axis=0)) <= PUBLISHED_TOLERANCE * before.sum(axis=0)
        else:
            settled = np.abs(infections - before).max(axis=0) <= tolerance * infections.max(axis=0)
        if settled.all():
            return Ems(infections, step, True)
    return Ems(infections, most_steps, False)


def bootstrap(
    operator: sparse.csr_array,
    counts: np.ndarray,
    smooth: int,
    published_stop: bool,
    replicates: int,
    seed: int,
) -> Ems:
    """EMS on Poisson resamples of the counts. The bands show counting noise, and not the smoother's bias."""
    resampled = np.random.default_rng(seed).poisson(counts[:, None], (len(counts), replicates))
    return ems(operator, resampled.astype(float), smooth, published_stop, BOOTSTRAP_TOLERANCE)


def _smoother(informed: np.ndarray, smooth: int) -> sparse.csr_array:
    """Binomial weights, over zeros before the first day. A day that no count informs holds the last value."""
    days = len(informed)
    source = np.maximum.accumulate(np.where(informed, np.arange(days), 0))
    rows, taps = np.indices((days, smooth + 1))
    columns = rows + taps - smooth // 2
    weights = special.binom(smooth, taps) / 2.0**smooth * (columns >= 0)
    entries = (weights.ravel(), (rows.ravel(), source[columns.clip(0, days - 1)].ravel()))
    return sparse.csr_array(entries, shape=(days, days))


def _fastest(matrix: sparse.csr_array) -> np.ndarray | sparse.csr_array:
    return matrix.toarray() if matrix.nnz > 0.05 * np.prod(matrix.shape) else matrix
