"""Simulated triangles, for validation."""

from typing import TYPE_CHECKING

import numpy as np

from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.nowcast.equations import expected_counts
from epiberg.models.nowcast.likelihood import count_arrays
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, look_real, with_arrays

if TYPE_CHECKING:
    from epiberg.models.nowcast.model import Nowcast


def simulate_reports(
    model: "Nowcast", design: Dataset, draw: PriorDraw, rng: np.random.Generator
) -> SimulatedCase | None:
    """With the design's days off, and its longest delay."""
    data = design.arrays
    coefficients = {name: draw.parameters[f"_{name}"] for name in data["bases"]}
    expected = expected_counts(np, coefficients, data)
    counts = Count(expected, draw.parameters["overdispersion"]).sample_in_numpy(rng) * data["seen"]
    if not look_real(counts):
        return None
    return SimulatedCase(
        draw.parameters, with_arrays(design, count_arrays(counts) | {"reported": counts.sum(axis=1)})
    )
