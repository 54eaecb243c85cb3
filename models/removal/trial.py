"""Rounds of screening simulated person by person, for validation."""

from dataclasses import replace
from typing import Any

import numpy as np

from epiberg.data.errors import require
from epiberg.models.dataset import Dataset
from epiberg.models.removal.preparation import Prepared
from epiberg.models.removal.sizes import population_quantities
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, with_arrays
from epiberg.simulators.removal import known_alive


def screened(model: Any, design: Dataset, draw: PriorDraw, rng: np.random.Generator) -> SimulatedCase | None:
    require(
        model.growth == "poisson",
        "A flat prior on the population cannot be drawn from. Validate growth='poisson' with `initial`.",
    )
    prepared: Prepared = design.source
    initial, detection, recruitment = (draw.parameters[k] for k in ("initial", "detection", "recruitment"))
    pools, found = np.zeros((2, len(prepared.known)))
    pool = rng.poisson(initial)
    for j, effort in enumerate(prepared.rounds.effort):
        pools[j], found[j] = pool, rng.binomial(pool, detection * effort)
        replaced = (1 - model.survival) * known_alive(found, model.survival)
        pool += rng.poisson(recruitment * initial + replaced[j]) - int(found[j])
    if not found.any():
        return None
    known = known_alive(found, model.survival)
    prepared = prepared._replace(rounds=replace(prepared.rounds, found=found), known=known)
    dataset = with_arrays(design, {"found": found, "replaced": replaced}, prepared)
    return SimulatedCase(draw.parameters, dataset, population_quantities(pools + known, prepared))
