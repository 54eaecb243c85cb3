"""The mode of a posterior that is close to normal in all of its parameters."""

import jax
import numpy as np
from jax import Array
from scipy import optimize

from epiberg.inference.compiling import compiled
from epiberg.inference.coordinates import Affine, Energy, energy_of, scale_from_curvature
from epiberg.inference.target import Data, Target, potential_and_gradient, typical_position

_ROUNDS, _STEPS = 12, 150
_TOLERANCE = 0.05
"""On the distance that is left, in posterior standard deviations."""
_NUDGE, _PAIRS = 1e-6, 32


def whitened_at_mode(target: Target, data: Data) -> tuple[Affine, bool]:
    """And whether it was found. Each round of L-BFGS is whitened by the curvature where the last ended."""
    data = jax.device_put(data)
    energy = energy_of(target, data, _energy)
    around = np.array([typical_position(target, seed, data) for seed in range(20)])
    position, scale = np.median(around, axis=0), np.diag(around.std(axis=0)) / 10

    def whitened(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = energy(position + scale @ z)
        return value, gradient @ scale

    for _ in range(_ROUNDS):
        options = {"maxiter": _STEPS, "ftol": 0, "gtol": 1e-3}
        with np.errstate(all="ignore"):
            climb = optimize.minimize(whitened, 0 * position, jac=True, method="L-BFGS-B", options=options)
        position = position + scale @ climb.x
        value, gradient = energy(position)
        nudged = np.array([energy(position + step)[1] for step in _NUDGE * np.eye(len(position))])
        scale = scale_from_curvature((nudged - gradient) / _NUDGE)
        if np.isfinite(value) and np.linalg.norm(gradient @ scale) < _TOLERANCE:
            return Affine(position + _towards_the_mean(whitened, scale), scale), True
    return Affine(position, scale), False


def _towards_the_mean(whitened: Energy, scale: np.ndarray) -> np.ndarray:
    """A Newton step on the expected energy. At the mode the noise is too small, as if nothing were fitted."""
    points = np.random.default_rng(0).choice([-1.0, 1.0], (_PAIRS, len(scale)))
    return -scale @ np.mean([whitened(z)[1] for z in (*points, *-points)], axis=0)


@compiled(0)
def _energy(target: Target, position: Array, data: Data) -> tuple[Array, Array]:
    """Optimised, since it runs some hundreds of times on a long table."""
    return potential_and_gradient(target, position, data)
