"""Warnings about a back-projection that converged but may mislead."""

from typing import Any

import numpy as np

from epiberg.models.dataset import Dataset
from epiberg.models.result import Result

PLAIN_FAILURE = 0.005
WORTH_A_WARNING = 0.1


def noise_warnings(model: Any, result: Result, dataset: Dataset) -> list[str]:
    """A posterior predictive test of the counts' scatter, on the variance-stabilising square-root scale."""
    if model.noise != "poisson":
        return []
    seen = dataset.arrays["seen"]
    posterior = result.groups["posterior"]
    replicated = result.groups["posterior_predictive"]["counts"].to_numpy()[..., seen]
    expected = np.sqrt(posterior["expected_counts"].to_numpy()[..., seen] + 3 / 8)
    actual, simulated = (
        ((np.sqrt(counts + 3 / 8) - expected) ** 2).sum(axis=-1)
        for counts in (dataset.arrays["counts"][seen], replicated)
    )
    if (simulated >= actual).mean() >= PLAIN_FAILURE:
        return []
    daily = dataset.source.counts.calendar.unit == "day"
    weekday = " If they follow the day of the week, add --weekday." * (
        not model.weekday and daily and seen.size >= 21
    )
    return [
        f"The counts are noisier than Poisson ({actual.mean() / simulated.mean():.1f} times the scatter, "
        "even after bending the curve to follow them). The bands are too narrow and spikes may be noise: "
        f"rerun with --noise negbin.{weekday}"
    ]


def peak_out_of_sight(infections: np.ndarray, informed: np.ndarray) -> tuple[float, float]:
    """The probabilities that the peak came before the data could show it, and that it has not passed."""
    first, last = np.flatnonzero(informed)[[0, -1]] if informed.any() else (0, 0)
    peak = infections.argmax(axis=-1)
    still_high = infections[..., -1] > infections.max(axis=-1) / 2
    return float((peak <= first).mean()), float(((peak >= last) & still_high).mean())


def peak_warnings(early: float, late: float) -> list[str]:
    warnings = []
    if late > WORTH_A_WARNING:
        warnings.append(
            f"Infections may not have peaked: with probability {100 * min(late, 0.99):.0f} % they are at or "
            "near their highest where the data run out."
        )
    if early > WORTH_A_WARNING:
        warnings.append(
            f"Infections may have peaked before the data begin (probability {100 * min(early, 0.99):.0f} "
            "%). If there were no cases before the first row, pass --absent zero."
        )
    return warnings
