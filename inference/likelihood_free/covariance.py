"""The covariance of a simulator's outputs, from runs that may be fewer than the outputs.

A sample covariance then calls some directions nearly certain, and a likelihood that inverts it trusts those
most. So the variance along every direction is measured on runs that had no part in choosing the direction.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize

_FOLDS = 8
_TINY = 1e-12


def estimate_covariance(residuals: np.ndarray) -> np.ndarray:
    """Neighbouring outputs are taken to follow an AR(1) first, where that predicts held-out runs better."""
    sd = np.sqrt((residuals**2).mean(axis=0) + _TINY)
    scores, size = residuals / sd, residuals.shape[1]
    persistence = np.clip((scores[:, 1:] * scores[:, :-1]).sum() / ((scores**2).sum() + _TINY), -0.99, 0.99)
    candidates = []
    for carried in (0, persistence):
        differencing = np.eye(size) - carried * np.eye(size, k=-1)
        differencing[0, 0] = np.sqrt(1 - carried**2)
        axes, variances = _held_out_spectrum(scores @ differencing.T)
        root = linalg.solve_triangular(differencing, axes * np.sqrt(variances), lower=True)
        candidates.append((np.log(variances).sum() - np.log(1 - carried**2), root))
    _, root = min(candidates, key=lambda candidate: candidate[0])
    root *= (sd / np.linalg.norm(root, axis=1))[:, None]
    return root @ root.T


def missed_covariance(residuals: np.ndarray, slopes: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """What `estimate_covariance` lacks in the directions that decide the parameters.

    Each held-out run is read as if it were the data. Where the parameters' errors exceed those that the
    estimate promised, the excess is returned as a covariance of the outputs (a sandwich correction).

    Args:
        slopes: of each output in each parameter.
        noise: the covariance of the data about the first outputs.
    """
    used = len(noise)
    residuals = residuals[:, :used]
    total = estimate_covariance(residuals) + noise
    information, axes = np.linalg.eigh(slopes[:used].T @ _solve(total, slopes[:used]))
    informed = information > 1e-8 * max(information.max(), 1)
    slopes = slopes @ axes[:, informed] / np.sqrt(information[informed])

    excess = np.zeros((informed.sum(),) * 2)
    for kept, held in _folds(residuals):
        covariance = estimate_covariance(kept)
        weights = _solve(covariance + noise, slopes[:used])
        weights = weights @ np.linalg.inv(slopes[:used].T @ weights)
        excess += weights.T @ (held.T @ held - len(held) * covariance) @ weights / len(residuals)
    amounts, axes = np.linalg.eigh(excess)
    root = slopes @ axes * np.sqrt(amounts.clip(0))
    return root @ root.T


def noisy_outputs(covariance: np.ndarray, noise: np.ndarray) -> float:
    """How many outputs, in effect, owe their scatter to the simulator and not to the data's own noise."""
    covariance = covariance[: len(noise), : len(noise)]
    return float(np.trace(_solve(covariance + noise, covariance)))


def _held_out_spectrum(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Principal axes, smallest first, with cross-validated variances."""
    along = [held @ np.linalg.eigh(kept.T @ kept)[1] for kept, held in _folds(scores)]
    variances = (np.concatenate(along) ** 2).mean(axis=0)
    # Axes that no run reaches are arbitrary, so they share one variance.
    unreached = max(scores.shape[1] - len(scores) * (_FOLDS - 1) // _FOLDS, 1)
    variances[:unreached] = variances[:unreached].mean()
    return np.linalg.eigh(scores.T @ scores)[1], optimize.isotonic_regression(variances).x + 1e-6


def _folds(rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    fold = np.arange(len(rows)) % _FOLDS
    return ((rows[fold != index], rows[fold == index]) for index in np.unique(fold))


def _solve(covariance: np.ndarray, right: np.ndarray) -> np.ndarray:
    return linalg.cho_solve(linalg.cho_factor(covariance), right)
