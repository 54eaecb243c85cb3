"""Rounds of screening simulated person by person, for validation."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.errors import require
from epiberg.models.dataset import Dataset
from epiberg.models.removal.arrange import Arranged
from epiberg.models.removal.quantities import population_quantities
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, with_arrays
from epiberg.simulators.removal import known_alive

if TYPE_CHECKING:
    from epiberg.models.removal.model import Removal


def simulate_rounds(
    model: "Removal", design: Dataset, draw: PriorDraw, rng: np.random.Generator
) -> SimulatedCase | None:
    require(
        model.growth == "poisson",
        "A flat prior on the population cannot be drawn from. Validate growth='poisson' with `initial`.",
    )
    arranged: Arranged = design.source
    initial, detection, recruitment = (draw.parameters[k] for k in ("initial", "detection", "recruitment"))
    pools, found = np.zeros((2, len(arranged.known)))
    pool = rng.poisson(initial)
    for j, effort in enumerate(arranged.rounds.effort):
        pools[j], found[j] = pool, rng.binomial(pool, detection * effort)
        replaced = (1 - model.survival) * known_alive(found, model.survival)
        pool += rng.poisson(recruitment * initial + replaced[j]) - int(found[j])
    if not found.any():
        return None
    known = known_alive(found, model.survival)
    arranged = arranged._replace(rounds=replace(arranged.rounds, found=found), known=known)
    dataset = with_arrays(design, {"found": found, "replaced": replaced}, arranged)
    return SimulatedCase(draw.parameters, dataset, population_quantities(pools + known, arranged))
