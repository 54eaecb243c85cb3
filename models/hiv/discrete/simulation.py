"""A table simulated year by year, each from the counts before it, for validation."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiberg.models.dataset import Dataset
from epiberg.models.hiv.discrete.arrange import STOCKS, flows
from epiberg.models.hiv.discrete.course import rates_from, shortfall
from epiberg.models.hiv.discrete.quantities import counting_noise
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, look_real, with_arrays
from epiberg.simulators.yearly_hiv import Stocks, step

if TYPE_CHECKING:
    from epiberg.models.hiv.discrete.model import HivDiscrete


def passes_taper(scales: np.ndarray, rng: np.random.Generator) -> bool:
    """The taper is part of the prior, though the model writes it as an observation."""
    return bool(rng.random() <= np.exp(-0.5 * (shortfall(scales, np) ** 2).sum()))


def simulate_years(
    model: "HivDiscrete", design: Dataset, draw: PriorDraw, rng: np.random.Generator
) -> SimulatedCase | None:
    scales, (undetected, *others) = draw.deterministic["_scales"], draw.deterministic["_stocks"]
    if not passes_taper(scales, rng):
        return None
    yearly = scales if model.drifts else scales[:, design.arrays["period"]]
    course = [Stocks(undetected[0], *(stock[0] for stock in others))]
    realise = counting_noise(draw.parameters.get("overdispersion"), rng)
    for hidden, year in zip(undetected, yearly.T, strict=False):
        course.append(step(course[-1]._replace(undetected=hidden), rates_from(year, np), realise)[0])
    _, reported, aids, deaths = np.transpose(course).round()
    simulated = np.transpose([reported + aids, aids, deaths])
    stocks = np.where(np.isnan(design.arrays["stocks"]), np.nan, simulated)
    added = flows(replace(design.source.fitted, columns=dict(zip(STOCKS, stocks.T, strict=True))))
    if not look_real(added["new_hiv"].values):
        return None
    return SimulatedCase(draw.parameters, with_arrays(design, {"stocks": stocks, "flows": added}))
