"""Runs the under-reporting model, with the classical estimate and its simpler variants beside it."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from jax import Array
from numpyro import handlers

from epiberg.data.errors import InputError, require
from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.inference.loo import compare_by_loo
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import point_estimate
from epiberg.models.hiv.ode.classical import classical_estimate
from epiberg.models.hiv.ode.table import COUNTS, LIVING, increments
from epiberg.models.hiv.ode.threshold import add_threshold
from epiberg.models.hiv.years import record_years
from epiberg.models.posterior import LEAST_SQUARES, point_result, sample_posterior
from epiberg.models.priors import centre_of
from epiberg.models.result import Result
from epiberg.simulators.underreporting import Rates

PLAIN_MISFIT = 0.02
ASSUMED_CLASSICALLY = ("progression_undetected", "progression_detected", "aids_death_rate")


def analyse(model: Any, dataset: Dataset, sampling: Sampling) -> Result:
    fitted, whole = dataset.source.fitted, dataset.source.whole
    if model.method == "classical":
        sampling.refuse("The classical estimate")
        result = _classical(model, dataset)
    else:
        result = sample_posterior(model, dataset, sampling)
        result.warnings += _misfit_warnings(result, dataset)
        with suppress(InputError):  # the report says when there is no classical estimate
            rows = _classical(replace(model, population=None, recruitment=None), dataset).estimates
            rows = rows[
                rows["quantity"].isin(("undetected", "infection_rate", "detection_rate", "growth_rate", "r0"))
            ]
            result.add_estimates(rows.assign(quantity=rows["quantity"] + "_classical"))
        if model.changes or model.detected_transmit:
            _compare_variants(model, dataset, sampling, result)

    what_if = result.estimates["quantity"].str.removeprefix("what_if_")
    result.estimates = result.estimates.assign(quantity=what_if)
    observed = {
        "known": sum(whole[column] for column in LIVING),
        "new_diagnoses": np.append(np.nan, sum(increments(whole, count).single_years for count in COUNTS)),
        "diagnosed_total": whole["detected_total"] + whole["late_total"],
    }
    record_years(result, dataset.coords["year"], fitted.years[-1], observed, unscored=("known",))
    result.details |= {"scenarios": dataset.coords["scenario"], "periods": dataset.coords["period"]}
    if model.threshold:
        add_threshold(result, model.threshold, dataset.source.counted)
    return result


def _classical(model: Any, dataset: Dataset) -> Result:
    fitted = dataset.source.fitted
    a, b, m = (centre_of(getattr(model, name)) for name in ASSUMED_CLASSICALLY)
    k, growth, first = classical_estimate(fitted["detected_total"], fitted["late_total"], a)
    infection = growth + model.other_death + a + k
    require(infection > 0, "The classical infection rate is negative for these counts. Use --method bayes.")
    rates = Rates(infection, k, a, b, m, 0.0, *model._demography())
    constant = replace(dataset, arrays={**dataset.arrays, "changes": np.zeros(0, int)})
    constant = replace(constant, dims={k: v for k, v in dataset.dims.items() if v != ("period",)})
    values = _simulated(model, first, rates, constant.arrays) | {"progression_undetected": a}
    return point_result("classical", model, constant, values, LEAST_SQUARES)


@compiled(0, options=RUN_ONCE)
def _simulated(model: Any, first: float, rates: Rates, data: Data) -> dict[str, Array]:
    return {
        name: site["value"]
        for name, site in handlers.trace(model._course).get_trace(first, rates, data).items()
    }


def _compare_variants(model: Any, dataset: Dataset, sampling: Sampling, result: Result) -> None:
    """Refit without each extension, and rank by how well each variant predicts the yearly counts."""
    fits = {}
    for changing, transmitting in product({bool(model.changes), False}, {model.detected_transmit, False}):
        name = (
            ("changing" if changing else "constant") + " rates" + ", detected people transmit" * transmitting
        )
        arrays = {**dataset.arrays, "extensions": np.array([changing, transmitting], float)}
        is_ours = (changing, transmitting) == (bool(model.changes), model.detected_transmit)
        fit = result if is_ours else sample_posterior(model, replace(dataset, arrays=arrays), sampling)
        if is_ours or fit.diagnostics.converged:
            fits[name] = fit
        else:
            result.warnings.append(
                f"The variant with {name} did not converge, and is left out of the comparison."
            )
    ranking = compare_by_loo(
        {name: fit.groups["log_likelihood"]["observations"].to_numpy() for name, fit in fits.items()},
        posteriors={name: fit.groups["posterior"] for name, fit in fits.items()},
    )
    if ranking["elpd"].isna().any():
        result.warnings.append("The variants could not be ranked, since some count is impossible in one.")
    last = str(dataset.source.fitted.years[-1])
    result.details["variants"] = {
        name: {**row, "reported": fits[name] is result}
        | dict(fits[name].estimates.set_index(["quantity", "group", "time"]).loc[("undetected", "all", last)])
        for name, row in ranking.iterrows()
    }
    scores = ranking["elpd"].rename_axis("variant").to_xarray()
    result.add_estimates(point_estimate("elpd_loo", scores, scores))


def _misfit_warnings(result: Result, dataset: Dataset) -> list[str]:
    """Runs of errors in one direction mean that the rates changed, which extra noise cannot make up for."""
    chances = []
    for count in COUNTS:
        added = dataset.arrays["counts"][count]
        simulated = np.sqrt(result.groups["posterior_predictive"][count].to_numpy()[..., added.seen] + 3 / 8)
        centre, spread = simulated.mean(axis=(0, 1)), simulated.std(axis=(0, 1)) + 1e-9
        ours, theirs = (
            (roots - centre) / spread for roots in (np.sqrt(added.values[added.seen] + 3 / 8), simulated)
        )
        runs = [
            (errors[..., 1:] * errors[..., :-1]).sum(-1) / (errors**2).sum(-1) for errors in (ours, theirs)
        ]
        chances.append((runs[1] >= runs[0]).mean())
    if min(chances) >= PLAIN_MISFIT:
        return []
    return [
        "The diagnoses stray from the model for years at a time, so the rates were not constant. The latest "
        "estimates and the forecast may be well off. Add --change YEAR, or start later with --from."
    ]
