"""One simulated data set with its truth, as a model hands it to validation.

A case may be discarded for what its data look like, and never for its truth: the posterior given those data
is then unchanged, and ranks stay uniform.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epiberg.inference.conditioning import REPLACED
from epiberg.inference.target import Draws
from epiberg.models.dataset import Dataset

MIN_CASES, MAX_CASES = 20, 1e6


class PriorDraw(NamedTuple):
    parameters: Draws
    deterministic: Draws
    observations: Draws


class SimulatedCase(NamedTuple):
    """The true `parameters`, and any true quantities that the simulation itself `decided`.

    `options` are those with which to fit it, where the model would otherwise choose for itself.
    """

    parameters: Draws
    dataset: Dataset
    decided: Draws = {}
    options: Mapping[str, Any] = {}


def reobserved(design: Dataset, draw: PriorDraw, counted: tuple[str, ...] = ()) -> SimulatedCase | None:
    """With the model's own predictions as its data. The observations named in `counted` must look real."""
    usable = all(np.isfinite(values).all() for values in draw.observations.values())
    if not (usable and all(look_real(draw.observations[name]) for name in counted)):
        return None
    return SimulatedCase(draw.parameters, with_arrays(design, {REPLACED: draw.observations}))


def look_real(counts: np.ndarray) -> bool:
    """Priors on growth also allow epidemics that never start, or that outgrow the world."""
    return bool(MIN_CASES <= np.nansum(counts) <= MAX_CASES)


def with_arrays(design: Dataset, arrays: Mapping[str, Any], source: Any = None) -> Dataset:
    """Other arrays stay, so a prior that is scaled to the data keeps the design's scale."""
    return replace(design, arrays={**design.arrays, **arrays}, source=source or design.source)
