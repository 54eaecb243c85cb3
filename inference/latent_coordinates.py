"""Coordinates that whiten a latent Gaussian vector at every value of the other parameters.

Take directions v that diagonalise both the prior precision P and the information H at the Laplace mode.
Along each, the precision is p(θ) + h(θ). Scaling by it centres the directions that the data pin down,
uncentres those that they leave to the prior, and so removes the funnel. h is taken as log-linear in θ.
p is exact: the prior's `precision_weights` are the w(θ) in P = Σ_k w_k(θ) P_k, for some fixed P_k.

A long vector is cut into patches with directions of their own, which keeps a gradient's cost linear.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from epiberg.inference.compiling import compiled
from epiberg.inference.laplace import Approximation, LatentGaussian
from epiberg.inference.target import Data

LONGEST_SINGLE_PATCH = 256
_STEP = 0.01


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LatentCoordinates:
    """Arrays with a column for each direction give its precision, and the force on it at the mode, at any θ.

    `slopes` are those in θ of the log information, the prior mean and the data's force, side by side.
    """

    latent: LatentGaussian = field(metadata={"static": True})
    data: Data
    theta: np.ndarray
    theta_scale: np.ndarray
    x: np.ndarray
    patches: np.ndarray
    prior_terms: np.ndarray
    prior_mean: np.ndarray
    information: np.ndarray
    data_force: np.ndarray
    slopes: np.ndarray

    def __call__(self, z: Array) -> tuple[Array, ArrayLike]:
        z_x, z_theta = z[: len(self.x)], z[len(self.x) :]
        theta = self.theta + self.theta_scale @ z_theta
        weights = _of_the_prior(self.latent, theta, self.x, self.data)[0]
        log_gain, mean_change, force_change = (z_theta @ self.slopes).reshape(3, -1)
        prior = jnp.abs(weights @ self.prior_terms)
        precision = prior + self.information * jnp.exp(log_gain)
        force = prior * (self.prior_mean + mean_change) + self.data_force + force_change
        x = self.x + _combine(self.patches, force / precision + z_x * jax.lax.rsqrt(precision))
        return self.latent.join(theta, x), -0.5 * jnp.log(precision).sum()


@compiled(0)
def _of_the_prior(latent: LatentGaussian, theta: Array, x: Array, data: Data) -> tuple[Array, Array]:
    """Its weights, and the gradient of its energy at x."""
    prior = latent.target.trace(latent.join(theta, x), data)[latent.site]["fn"]
    return _precision_weights(prior, x), jax.grad(lambda x: -prior.log_prob(x.reshape(prior.shape())).sum())(
        x
    )


def _precision_weights(prior: Distribution, x: Array) -> Array:
    if hasattr(prior, "precision_weights"):
        return prior.precision_weights
    # P's curvature along a few fixed lines, from rough to smooth, is a linear mixture of the w.
    noise, ramp = np.random.default_rng(0).normal(size=len(x)), np.linspace(0, 1, len(x))
    lines = np.array([noise, noise * ramp, noise * (ramp < 0.5), noise.cumsum(), ramp, ramp**0])
    log_density = jax.vmap(lambda point: prior.log_prob(point.reshape(prior.shape())).sum())
    return 2 * log_density(x[None]) - log_density(x + lines) - log_density(x - lines)


def whiten(
    approximation: Approximation, data: Data, scales: Sequence[str], min_information: float
) -> LatentCoordinates:
    """Several `scales` of the prior are made unequal to find the directions, so that none mixes two."""
    given, mode, theta_scale, _ = approximation
    latent = given.latent
    apart = sum(index * latent.indicator(site) for index, site in enumerate(scales))
    n = len(mode.x)
    prior_matrix = _symmetric(mode.prior_precision)
    floor = min_information * sparse.eye_array(n)
    separated = _symmetric(given.curvature(mode.theta + apart, mode.x)[0])
    patches = _patches(
        separated, prior_matrix + _symmetric(mode.information) + floor, len(mode.information) - 1
    )
    directions = _as_sparse(patches, n)
    along_directions = _quadratic_forms(patches, *mode.information.shape)
    least = min_information * (directions * directions).sum(axis=1)

    def prior(theta: np.ndarray) -> np.ndarray:
        return along_directions(given.curvature(theta, mode.x)[0])

    def log_information(theta: np.ndarray) -> np.ndarray:
        found = given.mode(theta, mode.x, mode)
        information = found.information if found.information.size else given.curvature(theta, mode.x)[1]
        return np.log((along_directions(information) + least).clip(1e-8))

    def prior_force(theta: np.ndarray, x: np.ndarray = mode.x) -> np.ndarray:
        return -(directions @ np.asarray(_of_the_prior(latent, theta, x, data)[1]))

    def data_force(theta: np.ndarray) -> np.ndarray:
        return -(directions @ given.gradient(theta, mode.x)[1]) - prior_force(theta)

    def slope(function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        changes = [
            function(mode.theta + step) - function(mode.theta - step) for step in _STEP * theta_scale.T
        ]
        return np.reshape(changes, (-1, n)) / (2 * _STEP)

    count = len(_of_the_prior(latent, mode.theta, mode.x, data)[0])
    probes = mode.theta + np.random.default_rng(0).normal(size=(2 * count, len(mode.theta))) @ theta_scale.T
    design = np.array([_of_the_prior(latent, probe, mode.x, data)[0] for probe in probes])
    size = np.abs(design).max(axis=0) + 1e-300
    terms = np.linalg.lstsq(design / size, [prior(probe) for probe in probes], rcond=1e-10)[0] / size[:, None]
    precision = np.maximum(prior(mode.theta), 1e-12)
    # At the prior's own centre its force is zero, and changes only as θ moves that centre.
    pull = np.asarray(_of_the_prior(latent, mode.theta, mode.x, data)[1])
    centre = mode.x - spsolve(prior_matrix + 1e-13 * sparse.diags_array(prior_matrix.diagonal()), pull)
    moving = slope(lambda theta: prior_force(theta, centre) / precision)
    return LatentCoordinates(
        latent, data, mode.theta, theta_scale, mode.x, patches, terms,
        prior_force(mode.theta) / precision, np.exp(log_information(mode.theta)), data_force(mode.theta),
        np.hstack([slope(log_information), moving, slope(data_force)]),
    )  # fmt: skip


def _symmetric(bands: np.ndarray) -> sparse.csr_array:
    n = bands.shape[1]
    lower = sparse.dia_array((bands, -np.arange(len(bands))), shape=(n, n)).tocsr()
    return lower + sparse.tril(lower, -1).T


def _patches(prior: sparse.csr_array, precision: sparse.csr_array, bandwidth: int) -> np.ndarray:
    """Directions, shaped (patch, element, direction), by one level of nested dissection.

    A patch is an interior followed by a separator one bandwidth long. Interiors are independent given the
    separators. A separator's directions extend into the interiors on both sides by their conditional mean.
    """
    n = prior.shape[0]
    stride = max(64, 3 * bandwidth)
    if n <= max(LONGEST_SINGLE_PATCH, 2 * stride):
        return linalg.eigh(prior.toarray(), precision.toarray())[1][None]
    interior = stride - bandwidth
    patches = np.zeros((-(-n // stride), 2 * stride, stride))
    for patch, first in zip(patches, range(0, n, stride), strict=True):
        window = slice(first, min(first + stride + interior, n))
        local_prior, local = prior[window, window].toarray(), precision[window, window].toarray()
        index = np.arange(len(local))
        separator = (index >= interior) & (index < stride)
        extension = np.eye(len(local))[:, separator]
        extension[~separator] = -np.linalg.solve(
            local[~separator][:, ~separator], local[~separator][:, separator]
        )
        for offset, basis in ((0, np.eye(len(local))[:, :interior]), (interior, extension)):
            if basis.shape[1]:
                vectors = linalg.eigh(basis.T @ local_prior @ basis, basis.T @ local @ basis)[1]
                patch[: len(local), offset : offset + len(vectors)] = basis @ vectors
    return patches


def _quadratic_forms(patches: np.ndarray, bands: int, n: int) -> Callable[[np.ndarray], np.ndarray]:
    """A function from the bands of a symmetric M to vᵀMv, for each direction v."""
    count, size, stride = patches.shape
    lag, place = np.nonzero(np.add.outer(np.arange(bands), np.arange(size)) < size)
    columns, twice = stride * np.arange(count)[:, None] + place, np.where(lag, 2.0, 1.0)
    lower = np.zeros((count, size, size))

    def along(matrix: np.ndarray) -> np.ndarray:
        lower[:, place + lag, place] = twice * matrix[lag, np.minimum(columns, n - 1)]
        return np.einsum("ped,ped->pd", patches, lower @ patches).ravel()[:n]

    return along


def _as_sparse(patches: np.ndarray, n: int) -> sparse.csr_array:
    """A row for each direction."""
    patch, row, column = np.nonzero(patches)
    first = patch * patches.shape[2]
    return sparse.csr_array((patches[patch, row, column], (first + column, first + row)), shape=(n, n))


def _combine(patches: np.ndarray, weights: Array) -> Array:
    count, _, stride = patches.shape
    if count == 1:
        return jnp.dot(patches[0], weights)
    padded = jnp.pad(weights, (0, count * stride - len(weights))).reshape(count, stride)
    pieces = jnp.einsum("ped,pd->pe", patches, padded)
    return (pieces[:, :stride] + jnp.pad(pieces[:-1, stride:], ((1, 0), (0, 0)))).ravel()[: len(weights)]
