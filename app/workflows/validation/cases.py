"""The simulated data sets: from the model's own prior, or from a user's simulator."""

from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from epiberg.data.errors import InputError, require
from epiberg.data.options import ReadOptions
from epiberg.inference.predictive import sample_prior
from epiberg.models.base import Model, prepared
from epiberg.models.dataset import Dataset
from epiberg.models.simulated_case import PriorDraw, SimulatedCase
from epiberg.workflows.validation.refitting import unpadded_target

Simulate = Callable[[np.random.Generator], tuple[Mapping[str, Any], Any]]
_DRAWS_AT_ONCE = 500
_MAX_DRAWS_A_CASE = 100


def from_prior(model: Model, design: Dataset, count: int, seed: int) -> tuple[list[SimulatedCase], int]:
    """The cases, and how many draws from the prior they took."""
    rng, cases = np.random.default_rng([seed, 5]), []
    draws = _prior_draws(model, design, rng)
    for drawn, draw in zip(range(1, _MAX_DRAWS_A_CASE * count), draws, strict=False):
        if case := model.simulate_case(design, draw, rng):
            cases.append(case)
            if len(cases) == count:
                return cases, drawn
    raise InputError(
        f"Fewer than one draw in {_MAX_DRAWS_A_CASE} from the priors gives data that could be real. "
        "Narrow the priors."
    )


def from_simulator(
    model: Model, simulate: Simulate, reading: ReadOptions | None, count: int, seed: int
) -> list[SimulatedCase]:
    cases = []
    for rng in np.random.default_rng([seed, 5]).spawn(count):
        made = simulate(rng)
        require(
            isinstance(made, tuple) and len(made) == 2 and isinstance(made[0], Mapping),
            "The simulator must return a dict of true values, and then a table.",
        )
        truth = {name: np.asarray(value, float) for name, value in made[0].items()}
        cases.append(SimulatedCase(truth, prepared(model, made[1], reading), truth))
    return cases


def _prior_draws(model: Model, design: Dataset, rng: np.random.Generator) -> Iterator[PriorDraw]:
    target = unpadded_target(model, design)
    names = list(target.slices)
    while True:
        drawn = sample_prior(target.model, design.arrays, _DRAWS_AT_ONCE, int(rng.integers(2**32)))[:2]
        require(
            all(name in drawn[0] for name in names),
            "A prior is improper, so no truth can be drawn from it. Give every parameter a proper prior.",
        )
        for index in range(_DRAWS_AT_ONCE):
            latent, observations = jax.tree.map(itemgetter((0, index)), drawn)
            yield PriorDraw({name: latent.pop(name) for name in names}, latent, observations)
