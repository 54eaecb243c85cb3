"""Sets the classical estimate beside the posterior, and measures how much that owes to the prior."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epiberg.data.errors import InputError
from epiberg.data.option_names import option
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import point_estimate
from epiberg.models.priors import describe_prior
from epiberg.models.removal.arrange import Arranged, arrange_rounds
from epiberg.models.removal.classical import maximum_likelihood
from epiberg.models.removal.exact import size_figures
from epiberg.models.removal.methods import exact_estimates
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.removal.model import Removal

PRIOR_SCALES = (0.5, 2.0)
PRIOR_DRIVEN_RATIO = 1.25
FEW_UNDETECTED = 10


def annotate(model: "Removal", result: Result, dataset: Dataset, sample: Sampler) -> None:
    arranged: Arranged = dataset.source
    _add_observations(result, dataset, sample.settings.seed)
    if model.growth == "closed":
        _add_maximum_likelihood(result, model, arranged)

    if model.growth is None:
        _add_published(result, model, arranged)

    scales = sorted((1.0, *PRIOR_SCALES))
    rows = [row for scale in scales if (row := _last_round(model, dataset, result, scale, sample))]
    medians = [row["median"] for row in rows]
    if model.growth is None:  # after many rounds, the total is mostly those who were found
        seen = arranged.known[-1] + arranged.rounds.found[-1]
        medians = [max(median - seen, FEW_UNDETECTED) for median in medians]
    may_be_known = model.growth == "closed" or (model.growth is None and len(medians) > 1)
    result.details |= {
        "prior": describe_prior(arranged.prior.base) if arranged.prior.base else "Uniform",
        "prior_name": arranged.prior_name,
        "under_priors": rows,
        "prior_sets_scale": not may_be_known or max(medians) > PRIOR_DRIVEN_RATIO * min(medians),
        "cap": arranged.exact and arranged.exact.lattice.sizes[-1],
    }
    if arranged.prior_name == "fallback":
        result.warnings.append(
            "The published prior is built from the first two rounds, and these cannot give it. A stand-in "
            f"takes the chance of being found as uniform from {arranged.prior.low:.3g} to "
            f"{arranged.prior.high:.3g}. It sets the scale of the population. Give your own with "
            f"{option('detection')}."
        )
    elif arranged.prior_name == "published" and model.growth == "flat":
        result.warnings.append(
            "The published priors favour large populations. On the publication's own simulated designs "
            "they gave means 3 to 5 times the truth, and 95 % intervals that held it only 30 to 63 % of "
            f"the time. Use the default prior, or set {option('detection')} from what you know of the venue."
        )
    elif model.growth == "closed" and result.details["prior_sets_scale"]:
        result.warnings.append(
            "The counts fall too little to pin down detection, so the prior sets the scale of the population."
        )


def _add_observations(result: Result, dataset: Dataset, seed: int) -> None:
    rounds, posterior = dataset.source.rounds, result.groups["posterior"]
    result.groups["observed_data"] = dataset.labelled({"found": rounds.found}, leading=())
    constants = {"effort": rounds.effort, "known": dataset.source.known}
    result.groups["constant_data"] = dataset.labelled(constants, leading=())
    if "posterior_predictive" not in result.groups:
        pool = np.rint(posterior["undetected"].to_numpy() + rounds.found).astype(np.int64)
        chance = np.minimum(posterior["detection"].to_numpy()[..., None] * rounds.effort, 1)
        found = np.random.default_rng([seed, 1]).binomial(pool, chance)
        result.groups["posterior_predictive"] = dataset.labelled({"found": found})
    replicated = result.groups["posterior_predictive"]["found"].to_numpy()
    sides = replicated <= rounds.found, replicated >= rounds.found
    tail = np.minimum(*(side.mean(axis=(0, 1)) for side in sides))
    if result.diagnostics.converged and tail.min() < 0.005 / len(tail):
        result.warnings.append(
            f"The model cannot reproduce the count in round {rounds.labels[tail.argmin()]}. Detection may "
            "not be proportional to effort, or the prior may conflict with the data: the intervals are too "
            "narrow."
        )


def _add_published(result: Result, model: "Removal", arranged: Arranged) -> None:
    try:
        dataset = arrange_rounds(replace(model, growth="flat"), arranged.rounds)
    except InputError as error:
        result.details["no_published"] = str(error)
        return
    result.add_baseline("published", exact_estimates(dataset))
    result.details["published_prior_name"] = dataset.source.prior_name


def _add_maximum_likelihood(result: Result, model: "Removal", arranged: Arranged) -> None:
    estimate = maximum_likelihood(arranged.rounds.found, arranged.rounds.effort, model.survival)
    if estimate is None:
        result.warnings.append("There is no maximum-likelihood estimate: ever larger populations fit better.")
        return
    population, lower, upper, detection = estimate
    result.add_estimates(point_estimate("population_mle", None, population, lower=lower, upper=upper))
    result.add_estimates(point_estimate("detection_mle", None, detection))


def _last_round(
    model: "Removal", dataset: Dataset, result: Result, scale: float, sample: Sampler
) -> dict | None:
    """The last round's population with the prior on p multiplied by `scale`, if such a prior is possible."""
    estimates = result.estimates
    if scale != 1:
        try:
            dataset = arrange_rounds(model, dataset.source.rounds, scale)
        except InputError:
            return None
        if dataset.source.exact:
            estimates = pd.DataFrame(size_figures(dataset.source.exact)).assign(quantity="population")
        elif (refit := sample(model, dataset)).diagnostics.converged:
            estimates = refit.estimates
        else:
            return None
    last = estimates.query("quantity == 'population'").iloc[-1]
    prior = dataset.source.prior
    return {"scale": scale, "low": prior.low, "high": prior.high, **last[["median", "lower", "upper"]]}
