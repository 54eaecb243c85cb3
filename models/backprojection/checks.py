"""Warnings about a back-projection that converged but may mislead."""

from typing import Any

import numpy as np

from epiberg.models.backprojection.grid import Grid
from epiberg.models.dataset import Dataset
from epiberg.models.result import Result

PLAIN_FAILURE = 0.005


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
    weekday = " If they follow the day of the week, add --weekday." * (not model.weekday and seen.size >= 21)
    return [
        f"The counts are noisier than Poisson ({actual.mean() / simulated.mean():.1f} times the scatter, even "
        "after bending the curve to follow them). The bands are too narrow and spikes may be noise: "
        f"rerun with --noise negbin.{weekday}"
    ]


def peak_warnings(peak_probability: np.ndarray, informed: np.ndarray, grid: Grid) -> list[str]:
    if not informed.any():
        return ["The series is short beside the delay: on no day are even half of the infections seen yet."]
    first, last = np.flatnonzero(informed)[[0, -1]]
    warnings = []
    if (late := peak_probability[last:].sum()) > 0.1:
        warnings.append(
            f"Infections may not have peaked: with probability {100 * late:.0f} % their highest point is on or "
            f"after {grid.calendar.label(last - grid.pad)}, where the data run out."
        )
    if (early := peak_probability[: first + 1].sum()) > 0.1:
        warnings.append(
            f"Infections may have peaked before the data begin (probability {100 * early:.0f} %). If there were "
            "no cases before the first row, pass --absent zero."
        )
    return warnings
