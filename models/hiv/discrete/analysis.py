"""Runs the discrete model, with 3SLS beside it, and scores its forecast."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from epiberg.data.errors import InputError
from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.inference.coordinates import Start
from epiberg.inference.laplace import LatentGaussian, approximate
from epiberg.inference.latent_coordinates import start_at_laplace
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data, Target
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.discrete.classical import classical_rates
from epiberg.models.hiv.discrete.course import follow
from epiberg.models.hiv.discrete.rates import DRIFTING
from epiberg.models.hiv.discrete.table import BY_PERIOD, STOCKS, flows
from epiberg.models.hiv.years import record_years
from epiberg.models.posterior import LEAST_SQUARES, point_result, sample_posterior
from epiberg.models.result import Result
from epiberg.simulators.yearly_hiv import Rates


def analyse(model: Any, dataset: Dataset, sampling: Sampling) -> Result:
    fitted, whole = dataset.source.fitted, dataset.source.whole
    if model.method == "3sls":
        sampling.refuse("3SLS")
        try:
            result = _classical(model, dataset)
        except InputError as error:
            raise InputError(f"{error} Use --method bayes, or fewer --periods, or a later --from.") from None
    else:
        result = sample_posterior(model, dataset, sampling)
        try:
            rows = _classical(model, dataset).estimates.query("quantity != 'anchor'")
            result.add_estimates(rows.assign(quantity=rows["quantity"] + "_3sls"))
        except InputError as error:
            result.details["no_baseline"] = str(error)

    observed = {stock: whole[stock] for stock in STOCKS}
    observed["new_diagnoses"] = np.append(np.nan, flows(whole)["new_hiv"].single_years)
    record_years(result, dataset.coords["year"], fitted.years[-1], observed)
    unresolved = fitted.years[1:][np.isnan(dataset.arrays["flows"]["new_hiv"].single_years)]
    result.details |= {
        "periods": None if model.drifts else dataset.coords["period"],
        "unresolved_years": unresolved,
    }
    hidden = [
        label
        for index, label in enumerate(dataset.coords["period"])
        if np.isin(fitted.years[1:][dataset.arrays["period"] == index], unresolved).all()
    ]
    if hidden:
        result.warnings.append(
            f"There are no yearly counts for {' or '.join(hidden)}. The rates there are known only in "
            "aggregate, and how they differ between periods comes from the priors."
        )
    if model.drifts and len(unresolved) >= 3:
        result.warnings.append(
            f"{len(unresolved)} years have no counts of their own, and drifting rates cross them smoothly. "
            "If infections surged then, the undiagnosed may be several times more: compare a fit with "
            "--periods."
        )
    if not model.drifts and len(dataset.coords["year"]) > len(fitted.years):
        result.warnings.append(
            "This forecast holds the rates constant, so it is far surer than it should be."
        )
    return result


def start_drifting(model: Any, target: Target, dataset: Dataset, sampling: Sampling) -> Start:
    years = len(dataset.arrays["period"])
    latent = LatentGaussian(target, "_walks", len(DRIFTING) * years)
    guess = np.full(target.size, np.log(0.1))
    guess[target.slices["anchor"]] = dataset.arrays["anchor"][0]
    guess[latent.span] = np.repeat([float(getattr(model, name).loc) for name in DRIFTING], years)
    approximation = approximate(latent, guess, dataset.arrays)
    apart = np.zeros(target.size)
    for index, name in enumerate(DRIFTING):
        apart[target.slices[f"{name}_drift"]] = index
    return start_at_laplace(latent, approximation, dataset.arrays, sampling, np.delete(apart, latent.span))


def _classical(model: Any, dataset: Dataset) -> Result:
    rates = classical_rates(dataset.arrays, model.anchor.mean)
    stocks, diagnoses = _followed(float(model.anchor.mean), rates, dataset.arrays)
    values = {"_rates": rates, "_stocks": stocks, "_diagnoses": diagnoses, "anchor": model.anchor.mean}
    by_period = replace(dataset, dims={**dataset.dims, **dict.fromkeys(BY_PERIOD, ("period",))})
    return point_result("3sls", replace(model, method="3sls"), by_period, values, LEAST_SQUARES)


@compiled(options=RUN_ONCE)
def _followed(anchor: float, rates: Array, data: Data) -> tuple[Array, Array]:
    stocks, yearly = follow(anchor, Rates(*rates[:, data["period"]]), data)
    return jnp.stack(stocks), yearly.diagnoses
