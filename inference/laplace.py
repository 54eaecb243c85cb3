"""The nested Laplace approximation, for a model with one long Gaussian vector x and a few other parameters θ.

Given θ, Fisher scoring finds the mode of x, where the precision is the prior's P plus the information H.
Both are banded, so the work is linear in the length of x. θ then maximises the approximate marginal
posterior (Rue, Martino and Chopin 2009, JRSS B 71:319).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints
from scipy import optimize
from scipy.linalg import lapack

from epiberg.data.errors import InputError, require
from epiberg.inference.compiling import LONG_RUNNING, USUAL, Pinned, compiled
from epiberg.inference.conditioning import observed_mask
from epiberg.inference.coordinates import WIDEST_SD, scale_from_curvature
from epiberg.inference.target import Data, Target, is_observation

MAX_SCORING_STEPS = 200
SCORING_TOLERANCE = 1e-7
MARGINAL_TOLERANCE = 0.05
LONGEST_STEP = 3.0
BAND_TOLERANCE = 0.01
_SHORT_STEP, _STEPS_ON_A_FACTOR = 0.2, 10


class Mode(NamedTuple):
    """The mode of x given θ. Matrices are in SciPy's lower banded form."""

    theta: np.ndarray
    x: np.ndarray
    prior_precision: np.ndarray
    information: np.ndarray
    factor: np.ndarray
    marginal_energy: float
    converged: bool


@dataclass(frozen=True)
class LatentGaussian:
    """`site` is x.

    No two of its elements more than `bandwidth` apart share a prior term or an observation.
    """

    target: Target
    site: str
    bandwidth: int

    @property
    def span(self) -> slice:
        return self.target.slices[self.site]

    def join(self, theta: Any, x: Any) -> Any:
        concatenate = np.concatenate if isinstance(x, np.ndarray) else jnp.concatenate
        return concatenate([theta[: self.span.start], x, theta[self.span.start :]])

    def split(self, position: Array) -> tuple[Array, Array]:
        return jnp.append(position[: self.span.start], position[self.span.stop :]), position[self.span]

    def indicator(self, site: str) -> np.ndarray:
        """1 at a site's places in θ."""
        marked = np.zeros(self.target.size)
        marked[self.target.slices[site]] = 1
        return np.delete(marked, self.span)


class Conditional:
    """The posterior of x given θ, on one data set. A search calls it thousands of times."""

    def __init__(self, latent: LatentGaussian, data: Data) -> None:
        self.latent, self._span = latent, latent.span
        data, position = jax.device_put(data), np.zeros(latent.target.size)
        self._energy = Pinned(_energy_and_gradient, latent, data, position)
        self._curvature = Pinned(_banded_curvature, latent, data, position)

    def gradient(self, theta: np.ndarray, x: np.ndarray) -> tuple[float, np.ndarray]:
        """With the energy."""
        both = np.asarray(self._energy(self._join(theta, x)))
        return both[0], both[1:]

    def curvature(self, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
        """P and H."""
        return np.asarray(self._curvature(self._join(theta, x))[0])

    def band_error(self, theta: np.ndarray, x: np.ndarray) -> float:
        return float(self._curvature(self._join(theta, x))[1])

    def mode(self, theta: np.ndarray, x: np.ndarray, near: Mode | None = None) -> Mode:
        """Fisher scoring from x, with each step made conjugate to the last, as misfit slows plain scoring.

        The precision costs as much as ten gradients. So it is borrowed from a `near` mode, worked out again
        only after a long step or many short ones, and last of all where the search ends.
        """
        energy, gradient = self.gradient(theta, x)
        failed = Mode(theta, x, np.empty(0), np.empty(0), np.empty(0), np.inf, False)
        factor, factored_at, previous = near and near.factor, x, None
        for done in range(MAX_SCORING_STEPS):
            if (
                factor is None
                or done % _STEPS_ON_A_FACTOR == _STEPS_ON_A_FACTOR - 1
                or np.abs(x - factored_at).max() > _SHORT_STEP
            ):
                factor, factored_at = _factor(self.curvature(theta, x)), x
            if factor is None or not np.isfinite(gradient).all():
                return failed
            scoring = -lapack.dpbtrs(factor, gradient, lower=1)[0]
            decrement = -gradient @ scoring
            if converged := decrement < SCORING_TOLERANCE + 1e-14 * abs(energy):
                break
            direction = scoring
            if previous is not None:
                last_direction, last_gradient, last_decrement = previous
                momentum = max(0.0, (last_gradient - gradient) @ scoring / last_decrement)
                if gradient @ (scoring + momentum * last_direction) < 0:
                    direction = scoring + momentum * last_direction
            previous = direction, gradient, decrement
            reach = LONGEST_STEP * 1.5 ** max(0, done - 20)  # by then, it is not on a log scale
            moved = self._line_search(theta, x, direction, reach, energy, gradient)
            if moved is None:
                converged = decrement < 1e-4  # rounding in the energy hides any further gain
                break
            x, energy, gradient = moved
        prior, information = bands = self.curvature(theta, x)
        if (factor := _factor(bands)) is None:
            return failed
        return Mode(theta, x, prior, information, factor, energy + np.log(factor[0]).sum(), bool(converged))

    def _join(self, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.concatenate([theta[: self._span.start], x, theta[self._span.start :]])

    def _line_search(
        self,
        theta: np.ndarray,
        x: np.ndarray,
        direction: np.ndarray,
        reach: float,
        energy: float,
        slope: Any,
    ) -> tuple[np.ndarray, float, np.ndarray] | None:
        longest = reach / np.abs(direction).max()
        step, best = min(1.0, longest), None
        for _ in range(25):
            trial, gradient = self.gradient(theta, x + step * direction)
            if best is not None:
                return (x + step * direction, trial, gradient) if trial < best[1] else best
            if not trial < energy:
                step /= 2
                continue
            best = x + step * direction, trial, gradient
            remaining = (gradient @ direction) / (slope @ direction)
            if abs(remaining) < 0.1 or step == longest:
                break
            step = min(step / max(1 - remaining, 0.1), longest)  # the secant's zero of the slope
        return best


class Approximation(NamedTuple):
    conditional: Conditional
    mode: Mode
    theta_scale: np.ndarray
    """A square root of the marginal covariance of θ."""
    converged: bool

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood."""
        size = len(self.mode.theta) + len(self.mode.x)
        return (
            np.linalg.slogdet(self.theta_scale)[1] + size / 2 * np.log(2 * np.pi) - self.mode.marginal_energy
        )

    def sd(self, site: str) -> float:
        """Of a scalar parameter, on its unconstrained scale."""
        return float(np.linalg.norm(self.conditional.latent.indicator(site) @ self.theta_scale))


def approximate(latent: LatentGaussian, position: np.ndarray, data: Data) -> Approximation:
    """Climb the marginal posterior of θ from a first guess at every parameter."""
    given, guess = Conditional(latent, data), (np.delete(position, latent.span), position[latent.span])
    require(
        not given.band_error(*guess) > BAND_TOLERANCE,
        f"The hinted bandwidth of {latent.bandwidth} is too small: elements of '{latent.site}' that are "
        "further apart share a prior term or an observation. Raise it, or leave it out.",
    )
    best = given.mode(*guess)
    require(np.isfinite(best.marginal_energy), "The data are impossible under the model. Check its options.")

    def visit(theta: np.ndarray, x: np.ndarray, near: Mode | None = None) -> Mode:
        nonlocal best
        mode = given.mode(theta, x, near)
        if near and not mode.converged:
            mode = given.mode(theta, best.x)
        best = min(best, mode, key=lambda candidate: candidate.marginal_energy)
        return mode._replace(marginal_energy=min(mode.marginal_energy, best.marginal_energy + 1e6))

    # Each round is a trust-region step on a quadratic fitted over a fraction of a standard deviation.
    scale, radius, widest = 0.1 * np.eye(len(best.theta)), 10.0, WIDEST_SD
    for _ in range(60):
        centre = best
        gradient, hessian = _differences(visit, centre, scale)
        inverse = np.linalg.inv(scale)
        slope, scale = inverse.T @ gradient, scale_from_curvature(inverse.T @ hessian @ inverse, widest)
        newton = -scale.T @ slope
        if (np.linalg.norm(scale, axis=0) > 0.99 * widest).any() and newton @ newton < 1:
            widest *= 10  # near the mode, a direction that is still this flat really is wide
            continue
        if newton @ newton < MARGINAL_TOLERANCE:
            return Approximation(given, best, scale, best.converged)
        reach = min(radius, 2 / 3 * widest / np.abs(scale @ newton).max())
        optimize.minimize_scalar(
            lambda t: visit(centre.theta + t * scale @ newton, best.x).marginal_energy,  # noqa: B023
            bounds=(0, reach),
            options={"maxiter": 8},
        )
        if centre.marginal_energy - best.marginal_energy < MARGINAL_TOLERANCE / 10:
            break
    return Approximation(given, best, scale, best.converged and newton @ newton < 1)


def _differences(
    visit: Callable[[np.ndarray, np.ndarray, Mode], Mode], centre: Mode, scale: np.ndarray, step: float = 0.3
) -> tuple[np.ndarray, np.ndarray]:
    """The marginal energy's gradient and Hessian along `scale`'s columns. Each mode predicts the next."""

    def rise(move: np.ndarray, guess: np.ndarray | float) -> tuple[float, np.ndarray]:
        mode = visit(centre.theta + move, centre.x + guess, centre)
        return mode.marginal_energy - centre.marginal_energy, mode.x - centre.x

    moves = step * scale.T
    up, shifts = np.zeros(len(moves)), np.zeros((len(moves), len(centre.x)))
    for i, move in enumerate(moves):
        up[i], shifts[i] = rise(move, 0)
    down = np.array([rise(-move, -shift)[0] for move, shift in zip(moves, shifts, strict=True)])
    hessian = np.diag(up + down)
    for i, j in combinations(range(len(moves)), 2):
        hessian[i, j] = hessian[j, i] = rise(moves[i] + moves[j], shifts[i] + shifts[j])[0] - up[i] - up[j]
    return (up - down) / (2 * step), hessian / step**2


def _factor(bands: np.ndarray) -> np.ndarray | None:
    """Cholesky's, of P + H, unless that is not positive definite."""
    factor, failed = lapack.dpbtrf(bands[0] + bands[1], lower=1)
    return None if failed or not np.isfinite(factor).all() else factor


@compiled(0, options=USUAL | LONG_RUNNING)
def _energy_and_gradient(latent: LatentGaussian, data: Data, position: Array) -> Array:
    theta, x = latent.split(position)
    return jnp.append(*jax.value_and_grad(lambda x: latent.target.potential(latent.join(theta, x), data))(x))


@compiled(0, options=USUAL | LONG_RUNNING)
def _banded_curvature(latent: LatentGaussian, data: Data, position: Array) -> tuple[Array, Array]:
    """Multiply P and H by combs whose teeth are too far apart to interfere, and read off the bands.

    With them comes the bands' relative error on one random vector.
    """
    theta, x = latent.split(position)

    def moments(x: Array) -> tuple[Array, tuple[Array, Any]]:
        trace = latent.target.trace(latent.join(theta, x), data)
        observed = [_mean_and_weight(site) for site in trace.values() if is_observation(site)]
        support = trace[latent.site]["fn"].support
        require(
            getattr(support, "base_constraint", support) == constraints.real,
            f"The latent curve '{latent.site}' must have a normal prior. Sample its logarithm instead.",
        )
        means, weights = (jnp.concatenate(parts) for parts in zip(*observed, strict=True))
        return means, (weights, trace[latent.site]["fn"])

    _, push, (weights, prior) = jax.linearize(moments, x, has_aux=True)
    pull = jax.linear_transpose(push, x)
    _, prior_push = jax.linearize(jax.grad(lambda x: -prior.log_prob(x.reshape(prior.shape())).sum()), x)

    index = np.arange(len(x))
    width = min(latent.bandwidth, len(x) - 1)
    spacing = min(2 * width + 1, len(x))
    combs = (jnp.arange(len(x)) % spacing == jnp.arange(spacing)[:, None]).astype(x.dtype)
    below = index + np.arange(width + 1)[:, None]

    probe = np.random.default_rng(0).normal(size=len(x))

    def bands(multiply: Callable[[Array], Array]) -> tuple[Array, Array]:
        products = jax.vmap(multiply)(jnp.vstack([combs, probe]))
        lower = jnp.where(below < len(x), products[index % spacing, np.minimum(below, len(x) - 1)], 0.0)
        by_bands = (
            (lower * probe[below % len(x)]).sum(axis=0).at[below[1:]].add(lower[1:] * probe, mode="drop")
        )
        return lower, jnp.linalg.norm(by_bands - products[-1]) / (jnp.linalg.norm(products[-1]) + 1e-300)

    (precision, error), (information, other) = bands(prior_push), bands(lambda v: pull(weights * push(v))[0])
    return jnp.stack([precision, information]), jnp.maximum(error, other)


def _mean_and_weight(site: Mapping[str, Any]) -> tuple[Array, Array]:
    distribution, shape = site["fn"], jnp.shape(site["value"])
    weight = observed_mask(distribution) * (1 if site["scale"] is None else site["scale"])
    try:
        mean, weight = distribution.mean, jnp.where(weight, weight / distribution.variance, 0.0)
    except NotImplementedError:
        raise InputError(
            f"A latent curve's hints need a mean and a variance for each observation, and '{site['name']}' "
            "has none. Drop the hints."
        ) from None
    shape = jnp.broadcast_shapes(shape, jnp.shape(mean))
    return jnp.broadcast_to(mean, shape).ravel(), jnp.broadcast_to(weight, shape).ravel()
