"""Counts from the model's own prediction, laid out as the design's are, for validation."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiberg.models.backprojection.grid import Grid
from epiberg.models.dataset import Dataset
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, look_real, with_arrays

if TYPE_CHECKING:
    from epiberg.models.backprojection.model import BackProjection


def simulate_counts(
    model: "BackProjection", design: Dataset, draw: PriorDraw, rng: np.random.Generator
) -> SimulatedCase | None:
    grid: Grid = design.source
    counts = np.where(design.arrays["seen"], draw.observations["counts"], np.nan)
    values = np.where(grid.in_a_total & np.isnan(grid.totals), 0, counts)[grid.lead :]
    grid = replace(grid, counts=replace(grid.counts, values=values, margins=None))
    exact = replace(design, arrays={name: array for name, array in design.arrays.items() if name != "ranges"})
    dataset = with_arrays(exact, {"counts": np.nan_to_num(counts)}, grid)
    options = {"noise": model._noise, "weekday": bool(model.weekday)}
    return SimulatedCase(draw.parameters, dataset, options=options) if look_real(counts) else None
