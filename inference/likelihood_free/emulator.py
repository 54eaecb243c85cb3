"""A Gaussian-process emulator of a simulator's outputs.

The outputs that meet the data are turned into principal components. All share one kernel, and each has its
own noise. The emulator's covariance is that of its leave-one-out residuals, so it carries both its own error
and the simulator's randomness, with their correlation over time.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr
from scipy import optimize, special, stats
from scipy.spatial.distance import cdist

from epiberg.inference.likelihood_free.covariance import estimate_covariance

_NOISE_RATIOS = np.logspace(-7, 3, 61)
_GUIDING_COMPONENTS = 6
_MAX_FOR_LENGTHS = 300
_REACH = 1.15
_IMPUTATIONS = 100


class Emulator(NamedTuple):
    """Inputs are u, or Φ(u) where `bounded`, whitened.

    It is not trusted beyond `radius` from their centre.
    """

    bounded: Any
    centre: Any
    whitening: Any
    radius: Any
    lengths: Any
    points: Any
    weights: Any
    offset: Any
    covariance: Any

    def mean(self, u: Any, outputs: int | None = None, xp: Any = jnp) -> Any:
        x = self.inputs(u, xp)
        squared = (((x[..., None, :] - self.points) / self.lengths) ** 2).sum(axis=-1)
        similarity = xp.exp(-0.5 * squared) + _trend(x, self.points)
        return similarity @ self.weights[:, :outputs] + self.offset[:outputs]

    def excess(self, u: Any, xp: Any = jnp) -> Array:
        """How far beyond the radius, or 0."""
        return xp.maximum(xp.sqrt((self.inputs(u, xp) ** 2).sum(axis=-1) + 1e-12) - self.radius, 0)

    def inputs(self, u: Any, xp: Any) -> Any:
        return (_features(u, self.bounded, xp) - self.centre) @ self.whitening


def fit_emulator(
    u: np.ndarray,
    outputs: np.ndarray,
    bounded: np.ndarray,
    used: int,
    latest: int,
    room: int,
    floored: Sequence[int] = (),
) -> tuple[Emulator, np.ndarray]:
    """With the leave-one-out residuals of the `latest` runs, from which its covariance comes.

    Arrays are padded to `room` runs, to share compiled code.
    The `floored` outputs, which lie beyond the `used`, stop at zero: the caller clips what is drawn for them.
    """
    features = _features(u, bounded, np)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(features.T)))
    centre, whitening = features.mean(axis=0), axes / np.sqrt(variances.clip(1e-14))
    x, offset = (features - centre) @ whitening, outputs.mean(axis=0)

    rotation = np.eye(outputs.shape[1])
    rotation[:used, :used] = np.linalg.svd((outputs - offset)[:, :used])[2].T
    components = (outputs - offset) @ rotation
    some = slice(-_MAX_FOR_LENGTHS, None)
    lengths = _best_lengths(x[some], components[some, : min(used, _GUIDING_COMPONENTS)])

    spectrum, basis = np.linalg.eigh(_smooth(x, lengths) + _trend(x, x))
    for column in floored:
        latent = _below_the_floor(outputs[:, column], spectrum, basis)
        offset[column] = latent.mean()
        components[:, column] = latent - latent.mean()
    _, inverse, _, _ = _profile(spectrum, basis.T @ components)
    weights = basis @ (inverse * (basis.T @ components))
    residuals = (weights / (basis**2 @ inverse))[-latest:] @ rotation.T

    spare = (0, room - len(x)), (0, 0)
    radius = _REACH * np.linalg.norm(x, axis=1).max()
    points, weights = np.pad(x, spare), np.pad(weights @ rotation.T, spare)
    covariance = estimate_covariance(residuals)
    emulator = Emulator(bounded, centre, whitening, radius, lengths, points, weights, offset, covariance)
    return emulator, residuals


def _features(u: Any, bounded: Any, xp: Any) -> Any:
    return xp.where(bounded, (special.ndtr if xp is np else ndtr)(u), u)


def _trend(x: Any, points: Any) -> Any:
    return 1 + 0.25 * x @ points.T


def _smooth(x: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * cdist(x / lengths, x / lengths, "sqeuclidean"))


def _profile(spectrum: np.ndarray, rotated: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each component's likeliest noise ratio, with its inverse spectrum and scale; and the total deviance."""
    inverse = 1 / (spectrum.clip(0)[:, None] + _NOISE_RATIOS)
    scales = (rotated**2).T @ inverse / len(spectrum) + 1e-30
    deviance = len(spectrum) * np.log(scales) - np.log(inverse).sum(axis=0)
    best = deviance.argmin(axis=1)
    total = float(deviance.min(axis=1).sum())
    return _NOISE_RATIOS[best], inverse[:, best], scales[np.arange(len(best)), best], total


def _below_the_floor(values: np.ndarray, spectrum: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Gives each zero a negative value that the other runs make likely: a tobit fit, by stochastic EM.

    A normal error about zero itself would revive a finished epidemic in half the draws.
    """
    zero, latent, rng = values == 0, values.copy(), np.random.default_rng(0)
    if zero.all() or not zero.any():
        return latent
    spectrum, at_zero = spectrum.clip(0), basis[zero]
    for _ in range(_IMPUTATIONS):
        rotated = basis.T @ (latent - latent.mean())
        (ratio,), inverse, (scale,), _ = _profile(spectrum, rotated[:, None])
        signal, noise = spectrum * inverse[:, 0], np.sqrt(scale * ratio)
        curve = latent.mean() + at_zero @ rng.normal(signal * rotated, np.sqrt(signal) * noise)
        latent[zero] = stats.truncnorm.rvs(-np.inf, -curve / noise, curve, noise, random_state=rng)
    return latent


def _best_lengths(x: np.ndarray, components: np.ndarray) -> np.ndarray:
    gaps = (x[:, None] - x) ** 2

    def deviance(log_lengths: np.ndarray) -> tuple[float, np.ndarray]:
        smooth = _smooth(x, np.exp(log_lengths))
        spectrum, basis = np.linalg.eigh(smooth + _trend(x, x))
        _, inverse, scales, value = _profile(spectrum, basis.T @ components)
        weights = basis @ (inverse * (basis.T @ components))
        slope = (basis * inverse.sum(axis=1)) @ basis.T - (weights / scales) @ weights.T
        return value, np.tensordot(slope * smooth, gaps) * np.exp(-2 * log_lengths)

    start, bounds = np.full(x.shape[1], 1.0), [(np.log(0.6), np.log(50))] * x.shape[1]
    return np.exp(
        optimize.minimize(deviance, start, jac=True, bounds=bounds, options={"maxfun": 25, "ftol": 1e-5}).x
    )
