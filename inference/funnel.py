"""Looks for a narrow part of the posterior that the chains have missed.

When effects are drawn about a scale that may be small, the density rises into a neck too narrow for NUTS to
enter. Smaller steps end the divergences at its mouth, and the chains then agree on a posterior without it.
A climb up the density finds the neck, and Laplace's method along it says how much it holds.
"""

import numpy as np
from scipy import optimize

from epiberg.inference.coordinates import MAX_DENSE_PARAMETERS, Energy, curvature_at, energy_of
from epiberg.inference.target import Data, Target

_TAIL, _MAX_IN_TAIL = 0.01, 0.03
_MAX_CLIMBS, _MAX_STEPS = 4, 40
_NEGLIGIBLE_NATS = 9.0


def find_funnel(
    target: Target, data: Data, positions: np.ndarray, energies: np.ndarray, diverged_at: np.ndarray
) -> str | None:
    """The parameter whose neck the draws lack, if any. `diverged_at` are positions, from every attempt."""
    draws, energy = positions.reshape(-1, target.size), energy_of(target, data)
    low, high, spread = draws.min(axis=0), draws.max(axis=0), draws.std(axis=0) + 1e-12
    for origin in [draws[energies.argmin()], *diverged_at][:_MAX_CLIMBS]:
        with np.errstate(all="ignore"):
            top = optimize.minimize(energy, origin, jac=True, method="L-BFGS-B", options={"maxfun": 200}).x
            beyond = (top - top.clip(low, high)) / spread
            axis = int(abs(beyond).argmax())
            if beyond[axis] and (
                len(diverged_at) or _mass_in_tail(energy, draws, axis, np.sign(beyond[axis])) > _MAX_IN_TAIL
            ):
                return next(name for name, part in target.slices.items() if axis < part.stop).lstrip("_")
    return None


def _mass_in_tail(energy: Energy, draws: np.ndarray, axis: int, side: float) -> float:
    """The posterior's share beyond the point that cuts off _TAIL of the draws, on one side of one axis."""
    if not 1 < draws.shape[1] <= MAX_DENSE_PARAMETERS:
        return 0.0
    along = side * draws[:, axis]
    inside = np.linspace(along.min(), np.quantile(along, 1 - _TAIL), 12)
    outside = inside[-1] + along.std() / 3 * np.cumsum(1.15 ** np.arange(_MAX_STEPS))
    point, logs = draws[along.argmin()], []
    for place in (places := np.concatenate([inside, outside])):
        point, log_density = _marginal(energy, point, axis, side * place)
        logs.append(log_density)
        if len(logs) > len(inside) and not log_density > max(logs) - _NEGLIGIBLE_NATS:
            break
    density, places, edge = np.exp(np.array(logs) - max(logs)), places[: len(logs)], len(inside) - 1
    return float(np.trapezoid(density[edge:], places[edge:]) / np.trapezoid(density, places))


def _marginal(energy: Energy, start: np.ndarray, axis: int, value: float) -> tuple[np.ndarray, float]:
    """With one coordinate fixed: the mode of the rest, and the log density with the rest integrated out."""

    def of_rest(rest: np.ndarray) -> tuple[float, np.ndarray]:
        height, gradient = energy(np.insert(rest, axis, value))
        return height, np.delete(gradient, axis)

    mode = optimize.minimize(
        of_rest,
        np.delete(start, axis),
        jac=True,
        hess=lambda rest: curvature_at(of_rest, rest),
        method="trust-exact",
        options={"maxiter": 12, "gtol": 1e-3, "initial_trust_radius": 100},
    )
    curvatures = np.linalg.eigvalsh(mode.hess)
    log_density = -mode.fun - np.log(curvatures).sum() / 2 if curvatures.min() > 0 else -np.inf
    return np.insert(mode.x, axis, value), log_density
