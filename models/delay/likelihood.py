"""The likelihood of each duration under each family, from its mean and spread."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special, stats

from epiberg.data.durations import Durations, windows_needed
from epiberg.models.delay.window_likelihood import (
    MIN_PROBABILITY,
    WindowCases,
    window_cases,
    window_log_likelihoods,
)

MAX_KNOTS = 256


class Cases(NamedTuple):
    """Distinct durations: exact ones first, then censored ones, then windows.

    Attributes:
        knots: where tail probabilities are computed. Censored durations are interpolated between them
            when there are more than MAX_KNOTS, since the gamma's tail is slow to differentiate.
        windows: the knots at shortest − 1, shortest, longest and longest + 1; one past the last is infinity.
        repeats: the cases that share each duration.
    """

    exact: np.ndarray
    censored: np.ndarray
    knots: np.ndarray
    windows: np.ndarray
    repeats: np.ndarray


def distinct_cases(durations: Durations) -> Cases | WindowCases:
    if windows := windows_needed(durations):
        return window_cases(windows)[0]
    return cases_by_length(durations)


def cases_by_length(durations: Durations) -> Cases:
    pairs, repeats = np.unique(np.c_[durations.shortest, durations.longest], axis=0, return_counts=True)
    if durations.whole_days:
        edges = pairs[:, [0, 0, 1, 1]] + [-1, 0, 0, 1]
        knots = np.unique(edges[np.isfinite(edges)])
        return Cases(np.empty(0), np.empty(0), knots, np.searchsorted(knots, edges), repeats)
    ended = np.isfinite(pairs[:, 1])
    censored = knots = pairs[~ended, 0]
    if len(knots) > MAX_KNOTS:
        levels = np.linspace(0, 1, MAX_KNOTS // 2)
        knots = np.union1d(np.quantile(censored, levels), levels * censored.max())
    repeats = np.append(repeats[ended], repeats[~ended])
    return Cases(pairs[ended, 0], censored, knots, np.empty((0, 4), int), repeats)


def place_of_each(durations: Durations) -> np.ndarray:
    """Which of the `distinct_cases` each duration is."""
    if windows := windows_needed(durations):
        return window_cases(windows)[1]
    pairs, places = np.unique(np.c_[durations.shortest, durations.longest], axis=0, return_inverse=True)
    comes_later = ~np.isfinite(pairs[:, 1]) & (not durations.whole_days)
    return comes_later.argsort(kind="stable").argsort()[places.ravel()]


def log_likelihoods(family: Array, mean: Array, spread: Array, cases: Cases | WindowCases) -> Array:
    """`family` indexes FAMILIES, so that one compiled sampler serves all four."""
    if isinstance(cases, WindowCases):
        return window_log_likelihoods(family, mean, spread, cases)
    positive = cases.knots > 0
    log_density, survival, share_of_mean = jax.lax.switch(
        family,
        (_gamma, _lognormal, _weibull, _exponential),
        spread,
        cases.exact / mean,
        jnp.where(positive, cases.knots, 1) / mean,
    )
    survival, share_of_mean = jnp.where(positive, survival, 1), jnp.where(positive, share_of_mean, 1)
    parts = [log_density - jnp.log(mean)]
    if len(cases.censored):
        parts.append(jnp.interp(cases.censored, cases.knots, jnp.log(survival + 1e-300)))
    if len(cases.windows):
        # Summing `Delay.pmf` over the window's days leaves four values of E[(X − x)₊].
        excess = jnp.append(mean * share_of_mean - cases.knots * survival, 0)
        parts.append(jnp.log(jnp.abs(excess[cases.windows] @ jnp.array([1, -1, -1, 1])) + MIN_PROBABILITY))
    return jnp.concatenate(parts)


# Each family has mean 1, and gives its log density at x, and P(X > t) and E[X; X > t].


def _gamma(spread: Array, x: Array, t: Array) -> tuple[Array, Array, Array]:
    shape = spread**-2
    survival = special.gammaincc(shape, shape * t) if len(t) else t
    step = t * jnp.exp(stats.gamma.logpdf(shape * t, shape))
    return stats.gamma.logpdf(x, shape, scale=1 / shape), survival, survival + step


def _lognormal(spread: Array, x: Array, t: Array) -> tuple[Array, Array, Array]:
    score = -jnp.log(t) / spread
    log_density = stats.norm.logpdf(jnp.log(x), -(spread**2) / 2, spread) - jnp.log(x)
    return log_density, special.ndtr(score - spread / 2), special.ndtr(score + spread / 2)


def _weibull(spread: Array, x: Array, t: Array) -> tuple[Array, Array, Array]:
    log_hazard, log_tail_hazard = ((jnp.log(v) + special.gammaln(1 + spread)) / spread for v in (x, t))
    hazard = jnp.exp(log_tail_hazard.clip(-200, 6.5))
    share_of_mean = special.gammaincc(1 + spread, hazard) if len(t) else t
    return log_hazard - jnp.exp(log_hazard) - jnp.log(spread * x), jnp.exp(-hazard), share_of_mean


def _exponential(spread: Array, x: Array, t: Array) -> tuple[Array, Array, Array]:
    return -x, jnp.exp(-t), (1 + t) * jnp.exp(-t)
