"""What is reported of the discrete model's course, and its forecast."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epiberg.data.yearly import Yearly
from epiberg.inference.target import Draws
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.discrete.arrange import BY_PERIOD, STOCKS, flows
from epiberg.models.hiv.discrete.course import DRIFTING, rates_from
from epiberg.simulators.yearly_hiv import Rates, Stocks, expected, step

if TYPE_CHECKING:
    from epiberg.models.hiv.discrete.model import HivDiscrete


_MAX_PEOPLE = 1e12


def counting_noise(overdispersion: Any, rng: np.random.Generator) -> Callable[[Any, Any], np.ndarray]:
    return lambda mean, pool: np.minimum(Count(mean, overdispersion).sample_in_numpy(rng), pool)


def by_year(model: "HivDiscrete", draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    """The Bayesian forecast is predictive: rates go on drifting, and every flow has counting noise."""
    realise = counting_noise(draws.get("overdispersion"), rng) if model.method == "bayes" else expected
    if "_scales" in draws:
        scales = np.moveaxis(draws["_scales"], -2, 0)
        rates = rates_from(scales, np)
    else:
        rates = Rates(*np.moveaxis(draws["_rates"], -2, 0))

    stocks = list(np.moveaxis(draws["_stocks"], (-1, -2), (0, 1)))
    diagnoses = list(np.moveaxis(draws["_diagnoses"], -1, 0))
    infections = [
        after[0] - before[0] + new for before, after, new in zip(stocks, stocks[1:], diagnoses, strict=False)
    ]
    diagnoses = [realise(mean, np.inf) for mean in diagnoses]
    latest = Rates(*(rate[..., -1] for rate in rates[:4]))
    drifted = scales[..., -1] if model.drifts else None
    while len(stocks) < len(dataset.coords["year"]):
        if drifted is not None:
            drifted = rng.normal(drifted, [draws[f"{name}_drift"] for name in DRIFTING])
            latest = rates_from(drifted, np)
        latest = latest._replace(infection=np.maximum(latest.infection, 0))
        after, moved = step(Stocks(*stocks[-1]), latest, realise)
        infections.append(latest.infection * stocks[-1][0])
        stocks.append(np.minimum(after, _MAX_PEOPLE))
        diagnoses.append(moved.diagnoses)

    undetected, reported, aids, deaths = np.stack(stocks, axis=-1)
    known, undefined = reported + aids, np.full(undetected.shape[:-1], np.nan)
    lam, gamma, alpha, mu, _ = rates
    lam = np.maximum(lam, 0)
    summaries = lam, gamma, alpha, mu, 1 / gamma, 1 / alpha, 1 / mu, lam / gamma, rates.growth_factor
    return {
        "undetected": undetected,
        "known": known,
        "aids": aids,
        "deaths": deaths,
        "new_diagnoses": np.stack([undefined, *diagnoses], axis=-1),
        "new_infections": np.stack([undefined, *infections], axis=-1).clip(0),
        "undetected_ratio": undetected / np.where(known >= 1, known, np.nan),
    } | dict(zip(BY_PERIOD, summaries, strict=True))


def observed_by_year(table: Yearly) -> dict[str, pd.Series]:
    observed = {"new_diagnoses": np.append(np.nan, flows(table)["new_hiv"].single_years)}
    observed |= {stock: table[stock] for stock in STOCKS}
    return {name: pd.Series(values, table.years) for name, values in observed.items()}
