"""Draws the population sizes that the likelihood summed out."""

from typing import Any

import jax
import numpy as np
from jax import Array

from epiberg.inference.compiling import compiled
from epiberg.inference.runtime import on_all_cores
from epiberg.inference.target import Draws
from epiberg.models.dataset import Dataset
from epiberg.models.removal.lattice import Lattice, draw_sizes
from epiberg.models.removal.preparation import Prepared
from epiberg.models.removal.recruitment import draw_undetected


def draw_population(model: Any, draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    prepared: Prepared = dataset.source
    rounds, detection = prepared.rounds, draws["detection"]
    if model.growth == "poisson":
        undetected = draw_undetected(draws["_pools"], detection[..., None] * rounds.effort, rounds.found, rng)
        return population_quantities(undetected + prepared.known + rounds.found, prepared)
    lattice = dataset.arrays["lattice"]
    uniforms = 1 - rng.random((*detection.shape, len(rounds.found)))
    cells = on_all_cores(
        lambda chain: _draw_cells(lattice, *chain, model.growth == "closed"),
        zip(detection, uniforms, strict=True),
    )
    return population_quantities(lattice.sizes[np.array(cells)], prepared)


def population_quantities(population: np.ndarray, prepared: Prepared) -> Draws:
    return {
        "population": population,
        "undetected": np.maximum(population - prepared.known - prepared.rounds.found, 0),
    }


@compiled(3)
def _draw_cells(lattice: Lattice, detection: Array, uniforms: Array, closed: bool) -> Array:
    return jax.lax.map(lambda draw: draw_sizes(lattice, draw[0], draw[1], closed), (detection, uniforms))
