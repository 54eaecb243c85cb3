"""Delays as arrays that the model can differentiate through."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.simulators.delays import Delay

KEPT_MASS = 0.999
PAD_MASS = 0.99
_DEGREE = 5
_SCORES = np.linspace(-3.5, 3.5, 11)


def lag_count(delay: Delay, step: float) -> int:
    longest = delay.shifted(np.array([2.0, 1.0])) if delay.covariance else delay
    return math.ceil(longest.quantile(1 if delay.family == "pmf" else KEPT_MASS) / step) + 1


def combined_pmf(delays: Sequence[Delay], step: float) -> np.ndarray:
    pmf = reduce(np.convolve, [delay.pmf(lag_count(delay, step), step) for delay in delays])
    return pmf / pmf.sum()


def default_pad(delays: Sequence[Delay], step: float) -> int:
    """The 99th percentile of the whole delay, rounded up."""
    if len(delays) == 1:
        return math.ceil(delays[0].quantile(PAD_MASS) / step)
    return int(np.searchsorted(np.cumsum(combined_pmf(delays, step)), PAD_MASS))


def lag_table(delay: Delay, step: float) -> np.ndarray:
    """A known delay's PMF; or, for an uncertain one, its logarithm as a polynomial in two normal scores."""
    length = lag_count(delay, step)
    if delay.covariance is None:
        return combined_pmf([delay], step)
    scores = np.stack(np.meshgrid(_SCORES, _SCORES), axis=-1).reshape(-1, 2)
    logs = np.log([delay.shifted(pair).pmf(length, step) + 1e-9 for pair in scores])
    weights = np.exp(-(scores**2).sum(axis=1, keepdims=True) / 8)
    return np.linalg.lstsq(weights * np.array([_powers(pair, np) for pair in scores]), weights * logs)[0]


def uncertain_pmf(table: Array, scores: Array) -> Array:
    return jax.nn.softmax(_powers(scores, jnp) @ table)


def _powers(scores: Any, numpy: Any) -> Any:
    # A polynomial swings wildly beyond the scores that it was fitted on, so they saturate smoothly.
    first, second = 5 * numpy.tanh(scores / 5)
    return numpy.stack([first**i * second**j for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)])
