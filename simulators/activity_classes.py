"""A gamma distribution of yearly partner change, as a few classes."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

PUBLISHED_EDGES = np.array([0, 1, 5, 10, 50, 100, np.inf])
_MIN_SHARE = 1e-12


class Classes(NamedTuple):
    partners: np.ndarray
    shares: np.ndarray

    @property
    def effective_partners(self) -> float:
        """m + σ²/m."""
        return (self.shares @ self.partners**2) / (self.shares @ self.partners)


def without_negligible(classes: Classes, tolerance: float) -> Classes:
    """A class too rare to move m + σ²/m still makes the equations stiff, if it is very active."""
    weights = classes.shares * (1 + classes.partners**2)
    kept = weights > tolerance * weights.sum()
    return Classes(classes.partners[kept], classes.shares[kept] / classes.shares[kept].sum())


def activity_classes(mean: float, variance: float, nodes: int | None = None) -> Classes:
    """The six published classes at their means, or Gaussian quadrature, which keeps the variance."""
    if variance == 0:
        return Classes(np.array([float(mean)]), np.ones(1))
    shape, scale = mean**2 / variance, variance / mean
    if nodes is None:
        shares, of_mean = (
            -np.diff(special.gammaincc(a, PUBLISHED_EDGES / scale)) for a in (shape, shape + 1)
        )
        partners = mean * of_mean / np.maximum(shares, _MIN_SHARE)
    else:  # Golub and Welsch, on the Laguerre polynomials' recurrence
        k = np.arange(nodes)
        points, vectors = linalg.eigh_tridiagonal(2.0 * k + shape, np.sqrt(k[1:] * (k[1:] + shape - 1)))
        partners, shares = scale * points, vectors[0] ** 2
    kept = shares > _MIN_SHARE
    return Classes(partners[kept], shares[kept] / shares[kept].sum())
