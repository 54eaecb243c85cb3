"""Regressions of an ensemble's outputs, which give it its slopes."""

from typing import Any

import numpy as np

_REWEIGHTINGS = 4
_DEGREES_OF_FREEDOM = 4
_EM_ROUNDS, _STEP_FREEDOM = 12, 2
_LEAST_STEP, _LEAST_ERROR = 1e-3, 5e-3
_SHRINKING_ROUNDS, _RELATIVE_STEP = 30, 0.1
_TINY = 1e-12


def robust_regression(
    features: np.ndarray, targets: np.ndarray, weights: np.ndarray, prior_sd: Any, known_variance: Any = 0.0
) -> np.ndarray:
    """Coefficients with a normal prior about zero, and errors from a Student's t distribution.

    `features` are shaped (..., run, feature). Each error's variance is `known_variance` plus one to be found.
    """
    residuals, ridge = targets, np.eye(features.shape[-1]) / np.square(prior_sd)[..., None]
    weights = np.broadcast_to(weights, targets.shape)
    precision = weights / (known_variance + 0.1**2)
    for _ in range(_REWEIGHTINGS):
        weighted = np.swapaxes(features * precision[..., None], -1, -2)
        coefficients = np.linalg.solve(weighted @ features + ridge, weighted @ targets[..., None])
        residuals = targets - (features @ coefficients)[..., 0]
        excess = (precision * (residuals**2 - known_variance)).sum(axis=-1) / (precision.sum(axis=-1) + _TINY)
        variance = known_variance + excess.clip(1e-6)[..., None]
        precision = weights * (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM * variance + residuals**2)
    return coefficients[..., 0]


def changing_regression(
    features: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    known_variance: np.ndarray,
    steps: np.ndarray,
) -> np.ndarray:
    """A regression for each period, whose coefficients follow random walks with heavy-tailed steps.

    A slope that does not change is thus learnt from all periods, and one that jumps can do so. The sizes of
    the steps are found by expectation-maximisation, from the guesses `steps`. Arrays lead with (period,
    series).
    """
    excess = np.full((*targets.shape[:-1], 1), 0.02**2)
    precision = weights / (known_variance + 0.1**2)
    step_variance = np.broadcast_to(steps**2, (len(targets) - 1, *targets.shape[1:-1], len(steps)))
    for _ in range(_EM_ROUNDS):
        weighted = np.swapaxes(features * precision[..., None], -1, -2)
        information = weighted @ features + np.eye(len(steps)) / len(targets)
        coefficients, squared_steps = _smoothed(information, weighted @ targets[..., None], step_variance)
        usual = (squared_steps / step_variance).sum(axis=0) / (1 / step_variance).sum(axis=0)
        step_variance = (_STEP_FREEDOM * usual + squared_steps) / (_STEP_FREEDOM + 1) + _LEAST_STEP**2
        squares = (targets - (features @ coefficients[..., None])[..., 0]) ** 2
        excess = (precision * (squares - known_variance)).sum(axis=(0, -1)) / (
            precision.sum(axis=(0, -1)) + _TINY
        )
        variance = known_variance + excess.clip(_LEAST_ERROR**2)[:, None]
        precision = weights * (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM * variance + squares)
    return coefficients


def pooled_regression(
    features: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    known_variance: np.ndarray,
    steps: np.ndarray,
) -> np.ndarray:
    """`changing_regression` for series that are alike. The first feature must be the constant.

    They share their slopes, and each departs from those only as far as the runs show that series do.
    """
    arrays = features, targets, weights, known_variance
    x, y, w, variance = (each.reshape(len(each), 1, -1, *each.shape[3:]) for each in arrays)
    shared = changing_regression(x, y, w, variance, steps)
    left = targets - (features @ shared[..., None])[..., 0]

    precision = weights / known_variance
    precision *= (weights.sum(axis=(0, 2)) / ((precision * left**2).sum(axis=(0, 2)) + _TINY))[:, None]
    sizes = np.append(1, _slope_sizes(features[..., 1:], left, precision))
    own_steps = np.full(len(sizes), _RELATIVE_STEP)
    return shared + sizes * changing_regression(features * sizes, left, weights, known_variance, own_steps)


def _slope_sizes(features: np.ndarray, targets: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The standard deviation of each slope over the series, by MacKay's rule (1992, Neural Comput. 4:415)."""
    shares = precision / (precision.sum(axis=-1, keepdims=True) + _TINY)
    centred = features - shares[..., None, :] @ features
    weighted = (centred * precision[..., None]).mT
    information, pull = (weighted @ centred).sum(axis=0), (weighted @ targets[..., None]).sum(axis=0)
    variance = np.full(features.shape[-1], 0.1**2)
    for _ in range(_SHRINKING_ROUNDS):
        covariance = np.linalg.inv(information + np.diag(1 / variance))
        determined = (1 - _diagonal(covariance) / variance).sum(axis=0).clip(_TINY)
        variance = (((covariance @ pull) ** 2).sum(axis=(0, 2)) / determined).clip(_LEAST_STEP**2, 1)
    return np.sqrt(variance)


def _smoothed(information: np.ndarray, pull: np.ndarray, step_variance: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each period's coefficients and their expected squared steps, by block tridiagonal elimination."""
    eye, ties = np.eye(information.shape[-1]), 1 / step_variance[..., None]
    diagonal, pull = (
        information + eye * (np.pad(ties, [(1, 0)] + [(0, 0)] * 3) + np.pad(ties, [(0, 1)] + [(0, 0)] * 3)),
        pull.copy(),
    )
    inverses = [np.linalg.inv(diagonal[0])]
    for period, tie in enumerate(ties, 1):
        pull[period] += tie * (inverses[-1] @ pull[period - 1])
        inverses.append(np.linalg.inv(diagonal[period] - tie * inverses[-1] * tie.mT))
    means, covariance, squares = [inverses[-1] @ pull[-1]], inverses[-1], []
    for period in reversed(range(len(ties))):
        gain = inverses[period] * ties[period].mT
        means.append(inverses[period] @ pull[period] + gain @ means[-1])
        of_step = inverses[period] + (eye - gain) @ covariance @ (eye - gain).mT
        squares.append((means[-1] - means[-2])[..., 0] ** 2 + _diagonal(of_step))
        covariance = inverses[period] + gain @ covariance @ gain.mT
    return np.array(means[::-1])[..., 0], np.array(squares[::-1])


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=-2, axis2=-1)
