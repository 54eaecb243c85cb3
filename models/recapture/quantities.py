"""Those on no list, and what follows from their number."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from epiberg.inference.target import Data, Draws
from epiberg.models.dataset import Dataset
from epiberg.models.recapture.lists import Lists

if TYPE_CHECKING:
    from epiberg.models.recapture.model import Recapture

_MOST = 1e15


def log_odds(list_effect: Any, pair_effect: Any, data: Data) -> Any:
    """η, of each pattern against that of no list. Draws may lead the axes."""
    return list_effect @ data["patterns"].T + pair_effect @ data["pairs"].T


def draw_unlisted(model: "Recapture", draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    """`_implied` is the number that the pairs of lists imply, before what no data can show."""
    data = dataset.arrays
    log_z = special.logsumexp(log_odds(draws["list_effect"], draws["pair_effect"], data), axis=-1)
    implied = rng.gamma(data["counts"].sum(), size=log_z.shape) * np.exp(-log_z)
    unlisted = given_ratio(implied, rng.lognormal(0, model.unlisted_sd, log_z.shape), rng)
    return with_totals(unlisted, dataset.source) | {
        "odds_ratio": np.exp(draws["pair_effect"]),
        "_implied": implied,
    }


def given_ratio(implied: np.ndarray, ratio: Any, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(np.minimum(implied * ratio, _MOST)).astype(float)


def with_totals(unlisted: np.ndarray, lists: Lists) -> Draws:
    population = unlisted + lists.counts.sum()
    completeness = np.append(lists.counts.sum(), lists.sizes) / population[..., None]
    return {"unlisted": unlisted, "population": population, "completeness": completeness}
