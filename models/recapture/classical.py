"""The classical estimates: log-linear models by maximum likelihood, and Chao's lower bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epiberg.models.recapture.lists import Lists

_Z = 1.96
_MAX_STEPS, _MAX_VARIANCE = 100, 1e3


class Unlisted(NamedTuple):
    """An estimate of those on no list, with its 95 % interval and any `pairs` of lists that it allows for."""

    median: float
    lower: float
    upper: float
    pairs: tuple[int, ...] = ()


class Regression(NamedTuple):
    coefficients: np.ndarray
    intercept_variance: float
    aic: float


def pair_columns(patterns: np.ndarray) -> np.ndarray:
    first, second = np.triu_indices(patterns.shape[1], 1)
    return patterns[:, first] * patterns[:, second]


def poisson_regression(design: np.ndarray, counts: np.ndarray) -> Regression | None:
    """None if the intercept cannot be estimated. Other coefficients may run off to minus infinity."""
    logs, last = np.log(counts + counts.mean() / 10), -np.inf
    for _ in range(_MAX_STEPS):
        means = np.exp(logs.clip(-60, 60))
        try:
            covariance = np.linalg.inv((design.T * means) @ design)
        except np.linalg.LinAlgError:
            return None
        coefficients = covariance @ (design.T @ (means * logs + counts - means))
        logs = design @ coefficients
        log_likelihood = counts @ logs - np.exp(logs.clip(max=60)).sum()
        if abs(log_likelihood - last) < 1e-7 + 1e-13 * abs(log_likelihood):
            fit = Regression(coefficients, covariance[0, 0], 2 * (design.shape[1] - log_likelihood))
            return fit if 0 < fit.intercept_variance < _MAX_VARIANCE else None
        last = log_likelihood
    return None


def _fitted(lists: Lists, pairs: tuple[int, ...]) -> Regression | None:
    patterns = lists.patterns
    design = np.column_stack([np.ones(len(patterns)), patterns, pair_columns(patterns)[:, list(pairs)]])
    return poisson_regression(design, lists.counts) if design.shape[1] <= len(design) else None


def _from_intercept(fit: Regression | None, pairs: tuple[int, ...] = ()) -> Unlisted | None:
    if fit is None:
        return None
    unlisted = float(np.exp(fit.coefficients[0]))
    factor = float(np.exp(_Z * np.sqrt(fit.intercept_variance + 1 / unlisted)))
    return Unlisted(unlisted, unlisted / factor, unlisted * factor, pairs) if np.isfinite(factor) else None


def independence(lists: Lists) -> Unlisted | None:
    """Petersen's estimate, if there are two lists."""
    return _from_intercept(_fitted(lists, ()))


def by_aic(lists: Lists) -> Unlisted | None:
    """Adds the best pair while the AIC falls and the intercept stays estimable."""
    pairs: tuple[int, ...] = ()
    best, every = _fitted(lists, pairs), range(pair_columns(lists.patterns).shape[1])
    while best:
        fits = {pair: fit for pair in every if pair not in pairs and (fit := _fitted(lists, (*pairs, pair)))}
        pair = min(fits, key=lambda each: fits[each].aic, default=None)
        if pair is None or fits[pair].aic >= best.aic:
            break
        pairs, best = (*pairs, pair), fits[pair]
    return _from_intercept(best, pairs)


def chao(lists: Lists) -> Unlisted | None:
    """With the variance and the log-normal interval of Chao (1987, Biometrics 43:783)."""
    once, twice = np.bincount(lists.patterns.sum(axis=1), lists.counts)[1:3]
    if not (once and twice):
        return None
    k, ratio = 1 - 1 / len(lists.names), once / twice
    unlisted = k * once * ratio / 2
    variance = twice * (k * ratio**2 / 2 + k**2 * ratio**3 + k**2 * ratio**4 / 4)
    factor = np.exp(_Z * np.sqrt(np.log1p(variance / unlisted**2)))
    return Unlisted(unlisted, unlisted / factor, unlisted * factor)


BASELINES: dict[str, Callable[[Lists], Unlisted | None]] = {
    "independence": independence,
    "aic": by_aic,
    "chao": chao,
}
