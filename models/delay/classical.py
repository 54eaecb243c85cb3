"""Survival curves that assume no family."""

from typing import NamedTuple

import numpy as np

from epiberg.data.durations import Durations, windows_needed
from epiberg.data.event_windows import EventWindows, share_before
from epiberg.models.delay.truncation import longest_visible
from epiberg.simulators.delays import Delay

TURNBULL_TOLERANCE = 1e-8
_WINDOW_TOLERANCE, _WINDOW_ROUNDS = 1e-7, 5000
_NEGLIGIBLE = 1e-5
_STEPS = (1, 1 / 4, 1 / 24)
_STEPS_IN_A_DELAY, _MAX_EVEN_STEPS = 3, 200


class Curve(NamedTuple):
    """The share of durations longer than each time.

    Attributes:
        step: to which the events were recorded; 0 if they are exact.
        conditional: whether it is a share only of those up to its last time, as with truncated data.
    """

    times: np.ndarray
    survival: np.ndarray
    step: float
    conditional: bool = False

    def expected(self, delay: Delay) -> np.ndarray:
        """What the curve would be for that delay."""
        survival = self._as_recorded(delay)
        return (survival - survival[-1]) / max(1 - survival[-1], 1e-300) if self.conditional else survival

    def completed(self, delay: Delay) -> np.ndarray:
        """As a share of all durations, with that delay's chance of one that is too long to be seen."""
        unseen = self._as_recorded(delay)[-1] * self.conditional
        return unseen + (1 - unseen) * self.survival

    def _as_recorded(self, delay: Delay) -> np.ndarray:
        """More than d whole days is, on average, more than d + ½ days."""
        return delay.survival(self.times + self.step / 2)


def survival_curve(durations: Durations) -> Curve:
    if windows := windows_needed(durations):
        return turnbull_between_windows(windows)
    estimator = turnbull if durations.whole_days else kaplan_meier
    return Curve(*estimator(durations.shortest, durations.longest), float(durations.whole_days))


def kaplan_meier(shortest: np.ndarray, longest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    times, index = np.unique(shortest, return_inverse=True)
    at_risk = np.bincount(index)[::-1].cumsum()[::-1]
    return times, np.cumprod(1 - np.bincount(index, np.isfinite(longest)) / at_risk)


def turnbull(shortest: np.ndarray, longest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Kaplan-Meier's extension to windows (Turnbull 1976, JRSS B 38:290), by self-consistency."""
    windows, repeats = np.unique(np.column_stack([shortest, longest]), axis=0, return_counts=True)
    times = np.unique(windows)
    inside = (windows[:, :1] <= times) & (times <= windows[:, 1:])
    masses = np.full(len(times), 1 / len(times))
    for _ in range(20_000):
        before, masses = masses, masses * ((repeats / (inside @ masses)) @ inside) / repeats.sum()
        if np.abs(masses - before).max() < TURNBULL_TOLERANCE:
            break
    finite = np.isfinite(times)
    return times[finite], (1 - masses.cumsum()).clip(0)[finite]


def turnbull_between_windows(windows: EventWindows) -> Curve:
    """With a window at each end, and truncation. For a line list it is Lynden-Bell's reversed product-limit.

    It maximises the model's own likelihood over the chances of each whole number of steps.
    """
    usual = np.median(np.mean(windows.extremes, axis=0))
    fine_enough = (step for step in _STEPS if windows.whole_days or usual >= _STEPS_IN_A_DELAY * step)
    step = next(fine_enough, _STEPS[-1])
    first_start, *others = np.round(windows.widened(step).bounds / step)
    width, start, end = others - first_start
    extremes = np.r_[np.maximum(start - width + 1, 0), end - 1]
    lags = np.union1d(extremes, np.arange(min(end.max(), _MAX_EVEN_STEPS)))

    def chances(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, repeats = np.unique(np.c_[width, start, end], axis=0, return_counts=True)
        before = share_before(rows.T[1:, :, None] - lags, rows[:, :1], windows.growth * step)
        return before[1] - before[0], repeats

    within, repeats = chances(start, end)
    seen, followed = chances(
        np.zeros_like(end), np.minimum(windows.cutoff / step - first_start, lags[-1] + width)
    )
    masses = np.full(len(lags), 1 / len(lags))
    for _ in range(_WINDOW_ROUNDS):
        found, visible = (
            n / (rows @ masses + 1e-200) @ rows for rows, n in ((within, repeats), (seen, followed))
        )
        before, masses = masses, masses * found / visible
        masses /= masses.sum()
        if np.abs(masses - before).max() < _WINDOW_TOLERANCE:
            break
    ended = masses.cumsum()
    if windows.truncated:  # further out, one early case could move the whole curve
        ended = ended[: max(1, np.searchsorted(lags * step, longest_visible(windows), "right"))]
    else:  # wide windows allow delays far longer than any that has weight
        ended = ended[: np.searchsorted(ended, 1 - _NEGLIGIBLE) + 1]
    return Curve(lags[: len(ended)] * step, 1 - ended / max(ended[-1], 1e-300), step, windows.truncated)
