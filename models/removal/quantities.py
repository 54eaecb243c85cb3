"""Draws the population sizes that the likelihood summed out."""

from typing import TYPE_CHECKING

import jax
import numpy as np
from jax import Array

from epiberg.inference.compiling import compiled
from epiberg.inference.runtime import on_all_cores
from epiberg.inference.target import Draws
from epiberg.models.dataset import Dataset
from epiberg.models.removal.arrange import Arranged
from epiberg.models.removal.lattice import Lattice, draw_sizes
from epiberg.models.removal.recruitment import draw_undetected

if TYPE_CHECKING:
    from epiberg.models.removal.model import Removal


def draw_population(model: "Removal", draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    arranged: Arranged = dataset.source
    rounds, detection = arranged.rounds, draws["detection"]
    if model.growth in (None, "poisson"):
        undetected = draw_undetected(draws["_pools"], detection[..., None] * rounds.effort, rounds.found, rng)
        return population_quantities(undetected + arranged.known + rounds.found, arranged)
    lattice = dataset.arrays["lattice"]
    uniforms = 1 - rng.random((*detection.shape, len(rounds.found)))
    chains = zip(detection, uniforms, strict=True)
    cells = on_all_cores(lambda chain: _draw_cells(lattice, *chain, model.growth == "closed"), chains)
    return population_quantities(lattice.sizes[np.array(cells)], arranged)


def population_quantities(population: np.ndarray, arranged: Arranged) -> Draws:
    undetected = np.maximum(population - arranged.known - arranged.rounds.found, 0)
    return {"population": population, "undetected": undetected}


@compiled(3)
def _draw_cells(lattice: Lattice, detection: Array, uniforms: Array, closed: bool) -> Array:
    return jax.lax.map(lambda draw: draw_sizes(lattice, draw[0], draw[1], closed), (detection, uniforms))
