"""Survival curves that assume no family."""

import numpy as np

from epiberg.data.durations import Durations
from epiberg.simulators.delays import Delay

TURNBULL_TOLERANCE = 1e-8


def survival_curve(durations: Durations) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the share of durations longer than each."""
    return (turnbull if durations.whole_days else kaplan_meier)(durations.shortest, durations.longest)


def survival_as_recorded(delay: Delay, times: np.ndarray, whole_days: bool) -> np.ndarray:
    """More than d whole days is, on average, more than d + ½ days."""
    return delay.survival(times + 0.5 * whole_days)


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
