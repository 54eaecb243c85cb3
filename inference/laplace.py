"""The nested Laplace approximation, for a model with one long Gaussian vector x and a few other parameters θ.

Given θ, Fisher scoring finds the mode of x, where the precision is the prior's P plus the information H.
Both are banded, so the work is linear in the length of x. θ then maximises the approximate marginal
posterior (Rue, Martino and Chopin 2009, JRSS B 71:319).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints
from scipy import linalg, optimize

from epiberg.data.errors import InputError, require
from epiberg.inference.compiling import compiled
from epiberg.inference.conditioning import observed_mask
from epiberg.inference.coordinates import WIDEST_SD, scale_from_curvature
from epiberg.inference.target import Data, Target, is_observation, potential_and_gradient

MAX_SCORING_STEPS = 200
SCORING_TOLERANCE = 1e-7
MARGINAL_TOLERANCE = 0.05
LONGEST_STEP = 3.0
BAND_TOLERANCE = 0.01


class Mode(NamedTuple):
    """The mode of x given θ. Matrices are in SciPy's lower banded form."""

    theta: np.ndarray
    x: np.ndarray
    prior_precision: np.ndarray
    information: np.ndarray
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

    def indicator(self, site: str) -> np.ndarray:
        """1 at a site's places in θ."""
        marked = np.zeros(self.target.size)
        marked[self.target.slices[site]] = 1
        return np.delete(marked, self.span)

    def gradient(self, theta: np.ndarray, x: np.ndarray, data: Data) -> tuple[float, np.ndarray]:
        energy, gradient = potential_and_gradient(self.target, self.join(theta, x), data)
        return float(energy), np.asarray(gradient)[self.span]

    def curvature(self, theta: np.ndarray, x: np.ndarray, data: Data) -> tuple[np.ndarray, np.ndarray]:
        prior, information, *_ = _banded_curvature(self, theta, x, data)
        return np.asarray(prior), np.asarray(information)

    def prior_gradient(self, theta: np.ndarray, x: np.ndarray, data: Data) -> np.ndarray:
        return np.asarray(_banded_curvature(self, theta, x, data)[2])

    def mode(self, theta: np.ndarray, x: np.ndarray, data: Data) -> Mode:
        """Fisher scoring from x, with each step made conjugate to the last, as misfit slows plain scoring."""
        energy, gradient = self.gradient(theta, x, data)
        failed = Mode(theta, x, np.empty(0), np.empty(0), np.inf, False)
        previous = None
        for done in range(MAX_SCORING_STEPS):
            prior, information = self.curvature(theta, x, data)
            try:
                factor = linalg.cholesky_banded(prior + information, lower=True)
                scoring = -linalg.cho_solve_banded((factor, True), gradient)
            except (linalg.LinAlgError, ValueError):
                return failed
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
            moved = self._line_search(theta, x, direction, reach, energy, gradient, data)
            if moved is None:
                converged = decrement < 1e-4  # rounding in the energy hides any further gain
                break
            x, energy, gradient = moved
        return Mode(theta, x, prior, information, energy + np.log(factor[0]).sum(), bool(converged))

    def _line_search(
        self,
        theta: np.ndarray,
        x: np.ndarray,
        direction: np.ndarray,
        reach: float,
        energy: float,
        slope: Any,
        data: Data,
    ) -> tuple[np.ndarray, float, np.ndarray] | None:
        longest = reach / np.abs(direction).max()
        step, best = min(1.0, longest), None
        for _ in range(25):
            trial, gradient = self.gradient(theta, x + step * direction, data)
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
    latent: LatentGaussian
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
        return float(np.linalg.norm(self.latent.indicator(site) @ self.theta_scale))


def approximate(latent: LatentGaussian, position: np.ndarray, data: Data) -> Approximation:
    """Climb the marginal posterior of θ from a first guess at every parameter."""
    guess = np.delete(position, latent.span), position[latent.span]
    require(
        not float(_banded_curvature(latent, *guess, data)[3]) > BAND_TOLERANCE,
        f"The hinted bandwidth of {latent.bandwidth} is too small: elements of '{latent.site}' that are "
        "further apart share a prior term or an observation. Raise it, or leave it out.",
    )
    best = latent.mode(*guess, data)
    require(np.isfinite(best.marginal_energy), "The data are impossible under the model. Check its options.")

    def marginal(theta: np.ndarray) -> float:
        nonlocal best
        mode = latent.mode(theta, best.x, data)
        best = min(best, mode, key=lambda candidate: candidate.marginal_energy)
        return min(mode.marginal_energy, best.marginal_energy + 1e6)

    # Each round is a trust-region step on a quadratic fitted over a fraction of a standard deviation.
    scale, radius, widest = 0.1 * np.eye(len(best.theta)), 10.0, WIDEST_SD
    for _ in range(60):
        centre = best
        gradient, hessian = _differences(lambda z: marginal(centre.theta + scale @ z), len(scale))  # noqa: B023
        inverse = np.linalg.inv(scale)
        slope, scale = inverse.T @ gradient, scale_from_curvature(inverse.T @ hessian @ inverse, widest)
        newton = -scale.T @ slope
        if (np.linalg.norm(scale, axis=0) > 0.99 * widest).any() and newton @ newton < 1:
            widest *= 10  # near the mode, a direction that is still this flat really is wide
            continue
        if newton @ newton < MARGINAL_TOLERANCE:
            return Approximation(latent, best, scale, best.converged)
        reach = min(radius, 2 / 3 * widest / np.abs(scale @ newton).max())
        optimize.minimize_scalar(
            lambda t: marginal(centre.theta + t * scale @ newton),  # noqa: B023
            bounds=(0, reach),
            options={"maxiter": 8},
        )
        if centre.marginal_energy - best.marginal_energy < MARGINAL_TOLERANCE / 10:
            break
    return Approximation(latent, best, scale, best.converged and newton @ newton < 1)


def _differences(function: Any, size: int, step: float = 0.3) -> tuple[np.ndarray, np.ndarray]:
    """Gradient and Hessian at zero."""
    steps = step * np.eye(size)
    middle = function(np.zeros(size))
    up, down = (np.array([function(sign * move) for move in steps]) - middle for sign in (1, -1))
    hessian = np.diag(up + down)
    for i, j in zip(*np.tril_indices(size, -1), strict=True):
        hessian[i, j] = hessian[j, i] = function(steps[i] + steps[j]) - middle - up[i] - up[j]
    return (up - down) / (2 * step), hessian / step**2


@compiled(0)
def _banded_curvature(latent: LatentGaussian, theta: Array, x: Array, data: Data) -> tuple[Array, ...]:
    """Multiply P and H by combs whose teeth are too far apart to interfere, and read off the bands.

    With them come the prior's gradient, and the bands' relative error on one random vector.
    """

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
    prior_gradient, prior_push = jax.linearize(
        jax.grad(lambda x: -prior.log_prob(x.reshape(prior.shape())).sum()), x
    )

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
    return precision, information, prior_gradient, jnp.maximum(error, other)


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
