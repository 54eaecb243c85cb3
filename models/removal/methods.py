"""The removal model's own ways to its posterior: the published Gibbs sampler, and quadrature."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epiberg.data.option_names import option
from epiberg.inference.diagnostics import Diagnostics, diagnose
from epiberg.inference.nuts import Chains
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import tabulate
from epiberg.models.removal import gibbs
from epiberg.models.removal.arrange import Arranged
from epiberg.models.removal.exact import detection_figures, detection_quantiles, size_figures
from epiberg.models.removal.quantities import population_quantities
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.removal.model import Removal

EXACT_DRAWS = 1000


def by_gibbs(model: "Removal", dataset: Dataset, sample: Sampler) -> Result:
    arranged: Arranged = dataset.source
    sampling = sample.settings
    sample.refuse(option("sampler", "gibbs"), ("sampler",))
    lattice = dataset.arrays["lattice"]
    detection, cells = gibbs.sample_gibbs(lattice, arranged.prior, model.growth == "closed", sampling)
    draws = {"detection": detection} | population_quantities(lattice.sizes[cells], arranged)
    warmup = gibbs.WARMUP if sampling.warmup is None else sampling.warmup
    settings = {"chains": sampling.chains, "warmup": warmup, "draws": cells.shape[1]}
    run = Chains(draws, {}, diagnose(draws), settings | {"thinning": gibbs.THINNING})
    return sample.at(model, dataset, _unconstrained(detection, arranged), "gibbs", run)


def by_quadrature(model: "Removal", dataset: Dataset, sample: Sampler) -> Result:
    """The estimates are exact. The independent draws serve only the plots and `posterior.nc`."""
    sample.refuse(option("sampler", "exact"), ("warmup", "sampler"))
    arranged: Arranged = dataset.source
    sampling = sample.settings
    assert arranged.exact is not None
    shape = sampling.chains, sampling.draws or EXACT_DRAWS
    detection = detection_quantiles(arranged.exact, np.random.default_rng([sampling.seed, 2]).random(shape))
    verdict = Diagnostics(True, "Converged: the posterior is exact, with no Monte Carlo error.")
    run = Chains({}, {}, verdict, {})
    result = sample.at(model, dataset, _unconstrained(detection, arranged), "exact", run)
    return replace(result, estimates=exact_estimates(dataset))


def exact_estimates(dataset: Dataset) -> pd.DataFrame:
    arranged: Arranged = dataset.source
    assert arranged.exact is not None
    by_round = dataset.labelled({"found": arranged.rounds.found}, leading=())["found"]
    population = size_figures(arranged.exact)
    seen = arranged.known + arranged.rounds.found
    undetected = {name: values - seen * (name != "sd") for name, values in population.items()}
    tables = [
        tabulate("population", by_round, population),
        tabulate("undetected", by_round, undetected),
        tabulate("detection", None, detection_figures(arranged.exact)),
    ]
    return pd.concat(tables, ignore_index=True)


def _unconstrained(detection: np.ndarray, arranged: Arranged) -> np.ndarray:
    return np.log((detection - arranged.prior.low) / (arranged.prior.high - detection))[..., None]
