"""Second events simulated for a table's own first windows and cut-off."""

from dataclasses import replace

import numpy as np
from scipy import special

from epiberg.data.event_windows import EventWindows
from epiberg.simulators.delays import Delay

_MAX_TRIES = 500


def windows_like(windows: EventWindows, delay: Delay, rng: np.random.Generator) -> EventWindows:
    """Each second window keeps its width, and moves by whole widths until it holds the event."""
    first_start, first_end, start, end = windows.bounds
    first = _first_events(windows, delay, rng)
    follow_up = windows.cutoff - first
    seen = _ended_by(delay, follow_up)
    lengths = np.array([delay.quantile(level) for level in np.maximum(rng.random(len(seen)) * seen, 1e-300)])
    second = first + np.clip(lengths, 1e-9, follow_up - 1e-9)
    shift = (end - start) * np.floor((second - start) / (end - start))
    bounds = np.array([first_start, first_end, start + shift, np.minimum(end + shift, windows.cutoff)])
    return replace(windows, bounds=bounds)


def _first_events(windows: EventWindows, delay: Delay, rng: np.random.Generator) -> np.ndarray:
    """By rejection, since a case is likelier to be seen if its first event came early in its window."""
    start, growth = windows.bounds[0], windows.growth
    width = np.minimum(windows.bounds[1], windows.cutoff) - start
    events, waiting = start.copy(), np.arange(len(start))
    at_best = _ended_by(delay, windows.cutoff - start)
    for _ in range(_MAX_TRIES):
        level, luck = rng.random((2, len(waiting)))
        offsets = level * width[waiting]
        if growth:
            from_peak = np.log1p(level * np.expm1(-abs(growth) * width[waiting])) / -abs(growth)
            offsets = width[waiting] - from_peak if growth > 0 else from_peak
        times = start[waiting] + offsets
        accepted = luck * at_best[waiting] <= _ended_by(delay, windows.cutoff - times)
        events[waiting[accepted]] = times[accepted]
        if not len(waiting := waiting[~accepted]):
            break
    return events


def _ended_by(delay: Delay, days: np.ndarray) -> np.ndarray:
    """One minus the survival function, which keeps its precision when it is tiny."""
    relative, spread = days / delay.mean, delay.spread
    with np.errstate(divide="ignore", over="ignore"):
        if delay.family == "lognormal":
            return special.ndtr(np.log(relative) / spread + spread / 2)
        if delay.family == "weibull":
            return -np.expm1(-((relative * special.gamma(1 + spread)) ** (1 / spread)))
    return special.gammainc(spread**-2, relative / spread**2)
