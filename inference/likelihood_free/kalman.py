"""The iterated Kalman update of an ensemble's members (Chen and Oliver 2012, Math. Geosci. 44:1).

Each member has its own draw from the prior and its own perturbation of the data, and moves to the point that
best fits both. If the simulator is linear and its errors are normal, those points are exact posterior draws.
Slopes come from a `Response` that was learnt from the ensemble's runs.
"""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy import optimize

from epiberg.inference.compiling import LONG_RUNNING, USUAL, compiled
from epiberg.inference.likelihood_free.observation import normal_log_density
from epiberg.inference.runtime import on_all_cores

_MAX_ITERATIONS, _ENOUGH_GAIN = 25, 0.1
_TIGHTENING = (0.01, 3.0), (0.1, 3.0), (1.0, _ENOUGH_GAIN)
"""Powers of the likelihood, each with the gain that is enough. The first leaves a member near its prior."""
_FIRST_FEW = 16
_STEP_LENGTHS = np.array([1, 0.6, 0.3, 0.1, 0.02])
_BATCH = 4
_NUDGE = 0.1
_FURTHEST_SCALE = 6


class Misfit(Protocol):
    """A tree of arrays, which says how a simulator's outputs meet the data.

    A position has the simulator's inputs and the observation model's parameters. Its `scales` are the places
    that only set variances, of the noise or of other inputs.
    """

    @property
    def scales(self) -> Any: ...

    def position(self, normal: Array) -> Array:
        """From standard normal scores. It keeps the scales as they are, and is linear in the rest."""

    def residuals(self, position: Array, outputs: Array) -> Array:
        """The data less the model, on a scale where that is nearly normal."""

    def noise(self, position: Array) -> Array:
        """The covariance of the residuals."""


class Response(Protocol):
    """A tree of arrays, which says how a simulator's outputs change with the position."""

    @property
    def chance(self) -> Any:
        """The covariance that the simulator's own randomness adds to the residuals."""

    def predict(self, position: Array) -> Array: ...


class Members(NamedTuple):
    """Standard normal scores, with a row for each member."""

    prior: Any
    perturbation: Any


class Middle(NamedTuple):
    """The posterior's mode, in scores, and a square root of the covariance of its scales."""

    normal: np.ndarray
    scales_root: np.ndarray


def find_middle(misfit: Misfit, response: Response, guess: np.ndarray) -> Middle:
    """The scales are found with everything else integrated out, along the slopes at the mode."""
    central = Members(0 * guess[None], np.zeros((1, residual_count(misfit, len(guess)))))
    normal = np.array(_solve((guess[None], central), misfit, response, np.array([1, _ENOUGH_GAIN]))[0][0])
    if not len(misfit.scales):
        return Middle(normal, np.zeros((0, 0)))
    linearised = _linearised(normal, misfit, response)

    def energy(scales: np.ndarray) -> Any:
        return jax.device_get(_scale_energy(scales, misfit, *linearised, response.chance))

    start = normal[misfit.scales]
    bounds = [(-_FURTHEST_SCALE, _FURTHEST_SCALE)] * len(start)
    mode = optimize.minimize(energy, start, jac=True, bounds=bounds, options={"gtol": 0.05}).x
    at_mode = energy(mode)[1]
    curvature = np.array([energy(mode + _NUDGE * unit)[1] - at_mode for unit in np.eye(len(mode))]) / _NUDGE
    precision, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    normal[misfit.scales] = mode
    return Middle(normal, axes / np.sqrt(precision.clip(1)) @ axes.T)


def update(misfit: Misfit, response: Response, members: Members, middle: Middle, power: float) -> np.ndarray:
    """The members' positions once they have fitted the likelihood, raised to `power`."""
    starts = np.tile(middle.normal, (len(members.prior), 1))
    starts[:, misfit.scales] += members.prior[:, misfit.scales] @ middle.scales_root.T
    normal, cost = in_batches(_solve, (starts, members), misfit, response, np.array([power, _ENOUGH_GAIN]))
    # A member may fit better far from the middle. If hardly any of the first few do, the rest are not tried.
    for tried in np.split(np.arange(len(starts)), [_FIRST_FEW]) if power == 1 else ():
        if not len(tried):
            break
        other, some = starts[tried], Members(*(each[tried] for each in members))
        for settings in _TIGHTENING:
            other, other_cost = in_batches(_solve, (other, some), misfit, response, np.array(settings))
        is_better = other_cost < cost[tried] - 1
        normal[tried[is_better]] = other[is_better]
        if is_better.sum() <= 1:
            break
    return in_batches(positions_of, normal, misfit)


def residual_count(misfit: Misfit, size: int) -> int:
    return jax.eval_shape(misfit.noise, np.zeros(size)).shape[0]


def in_batches(function: Any, rows: Any, *shared: Any) -> Any:
    """Over the cores. Every batch has the same shape, so the function compiles once."""
    count = len(jax.tree.leaves(rows)[0])
    batches = np.minimum(np.arange(-(-count // _BATCH) * _BATCH), count - 1).reshape(-1, _BATCH)
    shared = jax.device_put(shared)
    parts = on_all_cores(lambda batch: function(jax.tree.map(lambda x: x[batch], rows), *shared), batches)
    return jax.tree.map(lambda *pieces: np.concatenate(pieces)[:count], *parts)


@compiled()
def positions_of(normal: Array, misfit: Misfit) -> Array:
    return jax.vmap(misfit.position)(normal)


@compiled()
def predictions_of(positions: Array, response: Response) -> Array:
    return jax.vmap(response.predict)(positions)


@compiled()
def scores_of(runs: tuple[Array, Array], misfit: Misfit) -> Array:
    """Residuals from positions and outputs, made independent and standard normal if only noise is at work."""

    def scores(run: tuple[Array, Array]) -> Array:
        return solve_triangular(jnp.linalg.cholesky(misfit.noise(run[0])), misfit.residuals(*run), lower=True)

    return jax.lax.map(scores, runs)


@compiled()
def _linearised(normal: Array, misfit: Misfit, response: Response) -> tuple[Array, Array]:
    """The residuals that a straight line gives at the prior's mean, and its slopes."""

    def residuals(position: Array) -> Array:
        return misfit.residuals(position, response.predict(position))

    middle = misfit.position(normal)
    slopes = jax.jacfwd(residuals)(middle).at[:, misfit.scales].set(0)
    return residuals(middle) - slopes @ middle, slopes


@compiled()
def _scale_energy(scales: Array, misfit: Misfit, residuals: Array, slopes: Array, chance: Any) -> Any:
    def energy(scales: Array) -> Array:
        position, pull_back = jax.vjp(
            misfit.position, jnp.zeros(slopes.shape[1]).at[misfit.scales].set(scales)
        )
        (spread,) = jax.vmap(pull_back)(slopes)
        covariance = spread @ spread.T + misfit.noise(position) + chance
        return scales @ scales / 2 - normal_log_density(residuals, covariance)[0]

    return jax.value_and_grad(energy)(scales)


@compiled(options=USUAL | LONG_RUNNING)
def _solve(rows: tuple[Array, Members], misfit: Misfit, response: Response, settings: Array) -> Any:
    """Each member's scores and cost, after Gauss-Newton steps. The scales stay where they start."""
    power, enough_gain = settings

    def solve(start: Array, member: Members) -> tuple[Array, Array]:
        free = jnp.ones(len(start)).at[misfit.scales].set(0)
        noise = misfit.noise(misfit.position(start)) / power + response.chance
        root = jnp.linalg.cholesky(noise)

        def residuals(normal: Array) -> Array:
            position = misfit.position(normal)
            return misfit.residuals(position, response.predict(position)) + root @ member.perturbation

        def costs_at(normals: Array) -> Array:
            scores = solve_triangular(root, jax.vmap(residuals)(normals).T, lower=True)
            return jnp.nan_to_num((scores**2).sum(axis=0) + (normals - member.prior) ** 2 @ free, nan=jnp.inf)

        def step(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
            normal, before, _, count = carry
            slopes, at_start = jax.jacfwd(lambda normal: (residuals(normal),) * 2, has_aux=True)(normal)
            slopes, back = slopes * free, free * (member.prior - normal)
            innovation = at_start + slopes @ back
            move = back - slopes.T @ cho_solve(cho_factor(slopes @ slopes.T + noise), innovation)
            costs = costs_at(normal + _STEP_LENGTHS[:, None] * move)
            best, after = jnp.asarray(_STEP_LENGTHS)[costs.argmin()], jnp.minimum(costs.min(), before)
            return jnp.where(after < before, normal + best * move, normal), after, before - after, count + 1

        def gaining(carry: tuple[Array, Array, Array, Array]) -> Array:
            return (carry[2] > enough_gain) & (carry[3] < _MAX_ITERATIONS)

        first = start, costs_at(start[None])[0], jnp.array(jnp.inf), jnp.array(0)
        return jax.lax.while_loop(gaining, step, first)[:2]

    return jax.lax.map(lambda row: solve(*row), rows)
