"""The likelihood of a delay whose two events are each known within a window, and may be cut off at a date.

For a first event with density g over its window, and a second between l and r that had to come before T:

    likelihood = [C(r) − C(l)] / C(T),      C(x) = ∫ g(u) F(x − u) du

Where g is flat, C is a difference of two values of E[(t − X)₊], which each family has in closed form. A
tilted g is taken as flat on short pieces of its window.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special, stats

from epiberg.data.event_windows import MINUTES, EventWindows, share_before

MIN_PROBABILITY = 1e-13
_MIN_SEEN = 1e-100
_TILT_IN_A_PIECE = 0.1


class Sums(NamedTuple):
    """Probabilities, each a weighted sum of values at some of the knots. Both are shaped (sum, term)."""

    places: np.ndarray
    weights: np.ndarray


class WindowCases(NamedTuple):
    """Distinct cases, which share their numerators and denominators.

    Attributes:
        within: the chances that the second event falls in its window.
        seen: the chances that it comes before the cut-off. Without one there are none.
        pairs: which of each belongs to a case, shaped (2, case).
        repeats: the cases that share each pair.
    """

    knots: np.ndarray
    within: Sums
    seen: Sums
    pairs: np.ndarray
    repeats: np.ndarray


def window_cases(windows: EventWindows) -> tuple[WindowCases, np.ndarray]:
    """With the place of each case among them."""
    first_start, *others = np.round(windows.bounds * MINUTES)
    width, start, end = others - first_start
    follow_up = windows.cutoff * MINUTES - first_start
    within, within_of = np.unique(np.c_[width, start, end], axis=0, return_inverse=True)
    seen, seen_of = np.empty((0, 2)), np.zeros_like(within_of)
    if windows.truncated:
        seen, seen_of = np.unique(np.c_[width, follow_up], axis=0, return_inverse=True)
    pairs, places, repeats = np.unique(
        np.c_[within_of, seen_of], axis=0, return_inverse=True, return_counts=True
    )

    cuts = _cuts(width.max(), windows.growth)
    (to_start, at_start), (to_end, at_end), (to_cutoff, at_cutoff) = (
        _terms(rows[:, 0], rows[:, column], cuts, windows.growth)
        for rows, column in ((within, 1), (within, 2), (seen, 1))
    )
    knots = np.unique(np.concatenate([to_start, to_end, to_cutoff]))
    sums = (
        Sums(np.searchsorted(knots, np.hstack([to_start, to_end])), np.hstack([-at_start, at_end])),
        Sums(np.searchsorted(knots, to_cutoff), at_cutoff),
    )
    return WindowCases(knots / MINUTES, *sums, pairs.T, repeats), places.ravel()


def _cuts(widest: float, growth: float) -> np.ndarray:
    """Minutes at which a window is cut into pieces, a power of two days apart so that cases share knots."""
    if not growth:
        return np.empty(0)
    step = MINUTES * 2 ** np.floor(np.log2(min(_TILT_IN_A_PIECE / abs(growth), widest / MINUTES / 4)))
    return np.arange(0, widest, step)


def _terms(width: np.ndarray, x: np.ndarray, cuts: np.ndarray, growth: float) -> tuple[np.ndarray, ...]:
    """The values of t at which C(x) needs E[(t − X)₊], and their weights."""
    width, x = width[:, None], x[:, None]
    inner = np.minimum(cuts + x % cuts[1], width) if len(cuts) else width[:, :0]
    edges = np.c_[np.zeros_like(width), inner, width]
    shares, lengths = np.diff(share_before(edges, width, growth / MINUTES)), np.diff(edges) / MINUTES
    density = shares / np.where(lengths > 0, lengths, 1)
    return x - edges, np.diff(density, prepend=0, append=0)


def window_log_likelihoods(family: Array, mean: Array, spread: Array, cases: WindowCases) -> Array:
    t, positive = cases.knots, cases.knots > 0
    families = _gamma, _lognormal, _weibull, lambda spread, t: _exponential(t)
    below, above = jax.lax.switch(family, families, spread, jnp.where(positive, t, 1) / mean)
    shortfall = jnp.where(positive, t * below[0] - mean * below[1], 0)
    excess = jnp.where(positive, mean * above[1] - t * above[0], mean - t)

    # E[(t − X)₊] and E[(X − t)₊] give the same sum. The one with smaller terms loses less to rounding.
    places, weights = cases.within
    early, late = shortfall[places] * weights, excess[places] * weights
    within = jnp.abs(jnp.where(jnp.abs(early).sum(1) < jnp.abs(late).sum(1), early.sum(1), late.sum(1)))
    floor = MIN_PROBABILITY * jnp.clip(jnp.abs(weights * positive[places]).sum(1), _MIN_SEEN, 1)
    if not len(cases.seen.places):
        return jnp.log(within + floor)[cases.pairs[0]]
    seen = jnp.abs((shortfall[cases.seen.places] * cases.seen.weights).sum(1)) + _MIN_SEEN
    return jnp.log(within[cases.pairs[0]] / seen[cases.pairs[1]] + floor[cases.pairs[0]])


# Each family has mean 1, and gives P(X ≤ t) and E[X; X ≤ t], and then the same for X > t. Under truncation
# the lower tail can be far too small to be found as one minus the upper.

Tails = tuple[tuple[Array, Array], tuple[Array, Array]]


def _gamma(spread: Array, t: Array) -> Tails:
    shape = spread**-2
    below, above = _incomplete_gamma(shape + 1, shape * t)
    step = t * jnp.exp(stats.gamma.logpdf(shape * t, shape))
    return (below + step, below), (above - step, above)


def _lognormal(spread: Array, t: Array) -> Tails:
    score, share = jnp.log(t) / spread + spread / 2, jnp.log(t) / spread - spread / 2
    return (special.ndtr(score), special.ndtr(share)), (special.ndtr(-score), special.ndtr(-share))


def _weibull(spread: Array, t: Array) -> Tails:
    hazard = jnp.exp(((jnp.log(t) + special.gammaln(1 + spread)) / spread).clip(-600, 6.5))
    below, above = _incomplete_gamma(1 + spread, hazard)
    return (-jnp.expm1(-hazard), below), (jnp.exp(-hazard), above)


def _exponential(t: Array) -> Tails:
    ended, going = -jnp.expm1(-t), jnp.exp(-t)
    return (ended, ended - t * going), (going, (1 + t) * going)


def _incomplete_gamma(shape: Array, x: Array) -> tuple[Array, Array]:
    """Both tails. Each series is slow, and is given a trivial argument where the other is used."""
    low = x < shape
    below = special.gammainc(shape, jnp.where(low, x, 1e-30))
    above = special.gammaincc(shape, jnp.where(low, 1e4 * shape, x))
    return jnp.where(low, below, 1 - above), jnp.where(low, 1 - below, above)
