"""Coordinates in which a posterior is close to a standard normal, so that NUTS takes few steps.

They change only the sampler's speed: the Jacobian is carried, so the posterior is the model's own.
"""

import itertools
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import optimize

from epiberg.data.errors import InputError
from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.inference.failures import RaisedInRun, as_raised_in_run
from epiberg.inference.target import Data, Target, potential_and_gradient, typical_position

MAX_DENSE_PARAMETERS = 400
WIDEST_SD = 3.0
RIVAL_MODE_NATS = 8.0
_SHORT_MOVES = 15

Energy = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Impossible(InputError):
    """No draw from the priors gives the data any chance."""


class Coordinates(Protocol):
    def __call__(self, z: Array) -> tuple[Array, ArrayLike]:
        """The unconstrained position, and the log Jacobian up to a constant."""


class Affine(NamedTuple):
    centre: ArrayLike
    scale: ArrayLike

    def __call__(self, z: Array) -> tuple[Array, ArrayLike]:
        return jnp.dot(self.scale, z) + self.centre, 0.0


class Start(NamedTuple):
    coordinates: Coordinates
    points: np.ndarray
    """Where each chain begins, in those coordinates."""
    warmup: int = 400
    """Coordinates that are whitened at every value of the scales leave less to adapt."""
    is_exact: bool = False
    """Whether they are so good that long steps are safe, and a metric from a short warm-up would be worse."""


class Whitened(NamedTuple):
    """Such coordinates, and whether the search for the mode that they are about `converged`."""

    coordinates: Coordinates
    converged: bool


@compiled(options=RUN_ONCE)
def position_at(coordinates: Coordinates, z: Array) -> Array:
    return coordinates(z)[0]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _energy(target: Target, position: Array, data: Data) -> Array:
    return potential_and_gradient(target, position, data)[0]


@_energy.defjvp
def _energy_jvp(
    target: Target, primals: tuple[Array, Data], tangents: tuple[Array, Data]
) -> tuple[Array, Array]:
    """Reuse the one traced gradient: tracing the model again costs more than a small fit's sampling."""
    value, gradient = potential_and_gradient(target, *primals)
    return value, gradient @ tangents[0]


def potential_at(target: Target, z: Array, coordinates: Coordinates, data: Data) -> Array:
    position, log_jacobian = coordinates(z)
    return _energy(target, position, data) - log_jacobian


def energy_of(
    target: Target, data: Data, evaluate: Callable[..., tuple[Array, Array]] = potential_and_gradient
) -> Energy:
    """The potential and its gradient, as SciPy's optimisers take them."""

    def energy(position: np.ndarray) -> tuple[float, np.ndarray]:
        with suppress(RaisedInRun), as_raised_in_run():
            value, gradient = map(np.asarray, evaluate(target, position, data))
            if np.isfinite(value) and np.isfinite(gradient).all():
                return float(value), gradient
        return np.inf, np.zeros_like(position)

    return energy


def curvature_at(energy: Energy, position: np.ndarray) -> np.ndarray:
    """By differences of the gradient, which is already compiled."""
    steps = 1e-5 * np.eye(len(position))
    hessian = np.array([energy(position + step)[1] - energy(position - step)[1] for step in steps]) / 2e-5
    return (hessian + hessian.T) / 2


def scale_from_curvature(hessian: np.ndarray, widest: float = WIDEST_SD) -> np.ndarray:
    """A square root of the inverse, kept finite in flat directions."""
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return axes / np.sqrt(np.maximum(np.abs(curvature), widest**-2))


def start_at_modes(
    target: Target, data: Data, chains: int, seed: int, given: Sequence[np.ndarray] = ()
) -> Start:
    """Climb from any `given` points and from separate prior draws, and whiten at the best mode.

    A chain whose climb ends on a rival mode of similar height starts there, so that R-hat can expose it.
    """
    energy, guesses = energy_of(target, data), []
    drawn = (np.asarray(typical_position(target, seed + attempt, data)) for attempt in range(25 * chains))
    for guess in itertools.chain(given, drawn):
        guesses += [guess] if np.isfinite(energy(guess)[0]) else []
        if len(guesses) == chains:
            break
    if not guesses:
        raise Impossible(
            "The data are impossible under the model's priors. Check the data, or widen the priors."
        )
    guesses = [guesses[chain % len(guesses)] for chain in range(chains)]
    unwhitened = Start(Affine(np.zeros(target.size), np.float64(1)), np.array(guesses))
    if target.size > MAX_DENSE_PARAMETERS:
        return unwhitened

    for cautiously in (False, True):
        climbs = [_climb(energy, guess, cautiously) for guess in guesses]
        best = min(climbs, key=lambda climb: climb.fun)
        if np.abs(best.jac @ best.hess_inv @ best.jac) <= 0.1 and np.abs(best.x - guesses[0]).max() <= 1e6:
            break
    else:
        return unwhitened  # a funnel has no mode to whiten at
    scale = scale_from_curvature(curvature_at(energy, best.x))
    modes = np.array([climb.x if climb.fun < best.fun + RIVAL_MODE_NATS else best.x for climb in climbs])
    points = np.linalg.solve(scale, (modes - best.x).T).T
    return Start(Affine(best.x, scale), points + np.random.default_rng(seed).normal(size=points.shape))


def _climb(energy: Energy, position: np.ndarray, cautiously: bool) -> optimize.OptimizeResult:
    """A steep start can throw BFGS far past the mode. A cautious climb begins with moves of one unit."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The line search|Rounding errors prevent")
        for _ in range(_SHORT_MOVES * cautiously):
            box = optimize.Bounds(position - 1, position + 1)
            moved = optimize.minimize(energy, position, jac=True, bounds=box, options={"maxiter": 15}).x
            position, step = moved, np.abs(moved - position).max()
            if step < 0.5:
                break
        return optimize.minimize(energy, position, jac=True, method="BFGS")
