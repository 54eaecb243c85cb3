"""The ensemble method for any simulator: its slopes come from one linear regression of the outputs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.inference.likelihood_free.covariance import estimate_covariance, missed_covariance
from epiberg.inference.likelihood_free.ensemble import EnsembleProblem, Runs
from epiberg.inference.likelihood_free.observation import NormalNoise
from epiberg.inference.likelihood_free.problem import Problem
from epiberg.inference.likelihood_free.runner import BudgetedRunner

_REWEIGHTINGS = 5
_EARLY_SHARE = 0.03
_TINY = 1e-9


class LinearResponse(NamedTuple):
    """`slopes` are shaped (parameter, output). `chance` is the covariance of runs about the straight line."""

    intercept: Any
    slopes: Any
    chance: Any

    def predict(self, position: Array) -> Array:
        return self.intercept + position @ self.slopes


class NormalMisfit(NamedTuple):
    """Each output is seen once, with independent errors. A position is the parameters' scores."""

    observed: Any
    sd: Any

    @property
    def scales(self) -> np.ndarray:
        return np.zeros(0, int)

    def position(self, normal: Array) -> Array:
        return normal

    def residuals(self, position: Array, outputs: Array) -> Array:
        return self.observed - outputs

    def noise(self, position: Array) -> Array:
        return jnp.diag(self.sd**2)


def members_for(unknowns: int) -> tuple[int, int]:
    """The fewest in each half, and the usual number."""
    return 8 + unknowns // 2, 50 + 2 * unknowns


def linear_problem(problem: Problem, errors: NormalNoise) -> EnsembleProblem:
    names: Sequence[str] = problem.space.names

    def run(runner: BudgetedRunner, positions: np.ndarray, stage: str, rough: bool) -> np.ndarray:
        return problem.run(runner, positions, stage)

    return EnsembleProblem(
        NormalMisfit(*errors),
        len(names),
        run,
        lambda runs: learn_line(runs, errors.sd),
        lambda positions, outputs: dict(zip(names, positions.T, strict=True)),
        members_for(len(names)),
    )


def learn_line(runs: Runs, noise: np.ndarray) -> LinearResponse:
    """A run counts for less the further it lies from the line that the latest runs follow.

    So the widely spread early runs pin down the slopes of a linear simulator, and drop out for a curved one.
    """
    latest = runs.weights == runs.weights.max()
    middle = runs.positions[latest].mean(axis=0)
    features, weights = np.column_stack([np.ones(len(latest)), runs.positions - middle]), runs.weights**3
    for _ in range(_REWEIGHTINGS):
        weighted = features.T * weights
        solution = np.linalg.solve(weighted @ features + _TINY * np.eye(len(weighted)), weighted)
        coefficients, leverage = solution @ runs.outputs, (features * solution.T).sum(axis=1)
        held_out = (runs.outputs - features @ coefficients) / (1 - leverage.clip(max=0.99))[:, None]
        usual = np.median(held_out[latest] ** 2, axis=0) / 0.45 + (0.01 * noise) ** 2
        weights = 1 / np.maximum((held_out**2 / usual).mean(axis=1) / 2, 1) ** 2
    residuals = held_out[latest]
    chance = estimate_covariance(residuals) + missed_covariance(
        residuals, coefficients[1:].T, np.diag(noise**2)
    )
    # While the ensemble is wide, much of the scatter is curvature. Counted in full, it would keep it wide.
    chance *= _EARLY_SHARE if runs.rough.all() else 1
    return LinearResponse(coefficients[0] - middle @ coefficients[1:], coefficients[1:], chance)
