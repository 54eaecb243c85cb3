"""Simulated epidemics of varied shape and size. None is drawn from the model's own prior."""

import numpy as np

DAYS = 100
SHAPES = ("wave", "two waves", "sudden turn", "plateau", "point source")


def infection_curve(shape, rng, days=DAYS):
    """Expected infections by day, with a peak of 1."""
    t = np.arange(days) * DAYS / days
    peak = rng.uniform(35, 60)

    def wave(centre, width):
        return np.exp(-(((t - centre) / width) ** 2) / 2)

    if shape == "wave":
        curve = wave(peak, rng.uniform(6, 13))
    elif shape == "two waves":
        curve = wave(peak - 8, rng.uniform(4, 8)) + rng.uniform(0.3, 1.2) * wave(peak + 20, rng.uniform(4, 9))
    elif shape == "sudden turn":
        curve = np.exp(np.where(t < peak, rng.uniform(0.12, 0.25), -rng.uniform(0.06, 0.2)) * (t - peak))
    elif shape == "plateau":
        curve = 1 / (1 + np.exp((peak - 10 - t) / rng.uniform(2, 4))) / (1 + np.exp((t - peak - 20) / 5))
    else:
        curve = wave(peak, rng.uniform(1.2, 3)) + 0.1 * wave(peak + 6, 9)
    return curve / curve.max()


def simulate(shape, peak, delay, rng, days=DAYS):
    """The true curve and its onsets. Each infection has its own time of day and its own gamma delay."""
    expected = peak * infection_curve(shape, rng, days)
    infected = np.repeat(np.arange(days), rng.poisson(expected))
    waits = rng.gamma(delay.spread**-2, delay.mean * delay.spread**2, len(infected))
    onsets = (infected + rng.random(len(infected)) + waits).astype(int)
    return expected, np.bincount(onsets, minlength=days)[:days]
