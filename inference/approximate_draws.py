"""Draws from a Laplace approximation, in place of sampling."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize

from epiberg.inference.compiling import LONG_RUNNING, USUAL, compiled
from epiberg.inference.coordinates import Coordinates
from epiberg.inference.latent_coordinates import LatentCoordinates

_CORRECTION_PAIRS = 64


def draw_approximately(coordinates: LatentCoordinates, shape: tuple[int, int], seed: int) -> np.ndarray:
    """Positions shaped (chain, draw, parameter), all independent.

    Where counts are small the mode of a log rate lies above its mean, which would inflate totals. So the
    latent vector is shifted to minimise the expected energy (van Niekerk and Rue 2024, JMLR 25:62).
    """
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(_CORRECTION_PAIRS, len(coordinates.x)))
    noise = np.concatenate([half, -half])
    with np.errstate(all="ignore"):
        shift = optimize.minimize(
            lambda shift: jax.device_get(_expected_energy(shift, noise, coordinates)),
            np.zeros(len(coordinates.x)),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": 200, "gtol": 0.01, "ftol": 0},
        ).x
    z = rng.normal(size=(shape[0] * shape[1], coordinates.latent.target.size))
    z[:, : len(shift)] += shift
    return positions_at(coordinates, z.reshape(*shape, -1))


def positions_at(coordinates: Coordinates, z: np.ndarray) -> np.ndarray:
    return np.asarray(_positions(coordinates, z.reshape(-1, z.shape[-1]))).reshape(z.shape)


@compiled(options=USUAL | LONG_RUNNING)
def _positions(coordinates: Coordinates, z: Array) -> Array:
    return jax.vmap(lambda point: coordinates(point)[0])(z)


@compiled(options=USUAL | LONG_RUNNING)
def _expected_energy(shift: Array, noise: Array, coordinates: LatentCoordinates) -> tuple[Array, Array]:
    target, data = coordinates.latent.target, coordinates.data

    def expected(shift: Array) -> Array:
        positions = _positions(coordinates, jnp.pad(noise + shift, ((0, 0), (0, target.size - len(shift)))))
        return jax.vmap(target.potential, (0, None))(positions, data).mean()

    return jax.value_and_grad(expected)(shift)
