"""The terms of the regressions of next week's growth, and of the logs of its two noises."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiberg.models.forecast.state import State

GROWTH, LEVEL, SEASON, HOLIDAY, NOISE = "growth", "level", "season", "holiday", "noise"


class Term(NamedTuple):
    """Its `kind` sets the spread of the prior on its coefficient, which is about `expected`."""

    values: np.ndarray
    kind: str
    expected: float = 0.0
    is_seasonal: bool = False


Terms = dict[str, Term]


class Week(NamedTuple):
    """The week that is forecast. Its arrays broadcast against those of a state.

    Attributes:
        phase: of the year, in radians.
        holidays: the share of it that lies in each named span of days.
        jump: the size of the change that holidays make to its logs.
        decades: before the last week of the series.
    """

    phase: np.ndarray
    holidays: dict[str, np.ndarray]
    jump: np.ndarray
    decades: np.ndarray


def terms_of(state: State, week: Week, least_variance: np.ndarray) -> dict[str, Terms]:
    """By regression. Those that are `shared` have one value for all the locations."""
    y, is_known = state.logs, ~np.isnan(state.logs[0])
    g = [np.nan_to_num(y[lag] - y[lag + 1]) for lag in range(3)]
    momentum, excess = (g[0] + g[1]) / 2, np.nan_to_num(y[0] - state.usual)
    epidemic, surge = np.tanh(2 * excess.clip(0)), np.nan_to_num(y[0] - state.recent)
    scatter, jolt = np.log(0.1 + 10 * state.scatter), np.log(0.2 + 10 * state.jolt)
    noisy, sine, cosine = np.tanh(scatter), np.sin(week.phase), np.cos(week.phase)
    # A run of zeros has no scatter, and still says little of the wave.
    mean = _mean_by(is_known / (0.01 + np.fmax(state.scatter, np.sqrt(least_variance))))

    def apart(values: np.ndarray) -> np.ndarray:
        return values - mean(values)

    wave, speed = mean(epidemic), mean(momentum)
    shared = {
        "constant": Term(np.ones(1), LEVEL),
        "growth 1 week ago": Term(mean(g[0]), GROWTH, 0.2),
        "growth 2 weeks ago": Term(mean(g[1]), GROWTH, 0.1),
        "growth 3 weeks ago": Term(mean(g[2]), GROWTH),
        "momentum in an epidemic": Term(speed * wave, GROWTH, 0.3),
        "excess": Term(mean(excess), LEVEL),
        "epidemic": Term(wave, LEVEL),
        "surge": Term(mean(surge), LEVEL),
        "burden": Term(mean(state.burden), LEVEL),
        "burden by excess": Term(mean(state.burden * excess), LEVEL, -0.1),
    }
    for name, curve in {"sine": np.sin, "cosine": np.cos}.items():
        shared[f"momentum by {name}"] = Term(speed * curve(week.phase), GROWTH, is_seasonal=True)
        shared[f"epidemic by {name}"] = Term(wave * curve(week.phase), LEVEL, is_seasonal=True)
        for k in 1, 2, 3:  # a finer harmonic is scaled down, which is to expect less of it
            shared[f"{name} {k}"] = Term(curve(k * week.phase) / k, SEASON, is_seasonal=True)
    for name, share in week.holidays.items():
        shared[name] = Term(share, HOLIDAY, is_seasonal=True)
        shared[f"{name}, in an epidemic"] = Term(share * wave, HOLIDAY, is_seasonal=True)
    own = {
        "growth 1 week ago": Term(apart(g[0]), GROWTH, -0.2),
        "growth 1 week ago, where noisy": Term(apart(g[0]) * noisy, GROWTH),
        "growth 2 weeks ago": Term(apart(g[1]), GROWTH),
        "momentum in an epidemic": Term(apart(momentum * epidemic), GROWTH),
        "others' momentum in an epidemic": Term(speed * apart(epidemic), GROWTH),
        "excess": Term(apart(excess), LEVEL, -0.05),
        "excess, where noisy": Term(apart(excess) * noisy, LEVEL),
        "surge": Term(apart(surge), LEVEL),
    }
    season = {
        name: Term(each, SEASON, is_seasonal=True) for name, each in {"sine": sine, "cosine": cosine}.items()
    }
    own_noise = {
        "scatter": Term(scatter, NOISE, 0.4),
        "jolt": Term(jolt, NOISE, 0.1),
        "excess": Term(excess.clip(-1, 2), NOISE),
        "age": Term(week.decades, NOISE),
        "holiday": Term(5 * week.jump, NOISE),
    }
    shared_noise = {name: own_noise[name] for name in ("scatter", "excess", "age", "holiday")}
    return {
        "shared": shared,
        "own": own,
        "season": season,
        "own_noise": own_noise,
        "shared_noise": {
            name: term._replace(values=mean(term.values)) for name, term in shared_noise.items()
        },
    }


def _mean_by(weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    shares = weights / (weights.sum(axis=-1, keepdims=True) + 1e-300)
    return lambda values: (shares * values).sum(axis=-1, keepdims=True)


def as_matrices(terms: dict[str, Terms]) -> dict[str, np.ndarray]:
    """Shaped (term, row, location), with one location where the terms are the same at all."""
    return {
        name: np.stack(np.broadcast_arrays(*(np.atleast_2d(term.values) for term in each.values())))
        for name, each in terms.items()
    }
