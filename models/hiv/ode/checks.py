"""Looks for misfit, and adds the classical estimate, simpler variants and a threshold's year."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.errors import InputError
from epiberg.data.option_names import option
from epiberg.data.yearly import Yearly
from epiberg.inference.loo import compare_by_loo
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import BOUNDS, point_estimate, tabulate
from epiberg.models.hiv.ode.arrange import COUNTS
from epiberg.models.hiv.ode.classical import classical_result
from epiberg.models.hiv.ode.quantities import observed_by_year
from epiberg.models.hiv.scoring import record_years
from epiberg.models.hiv.years import LAST_YEAR_OF_ODE
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.hiv.ode.model import HivOde


PLAIN_MISFIT = 0.02
_BESIDE = ("undetected", "infection_rate", "detection_rate", "growth_rate", "r0")


def annotate(model: "HivOde", result: Result, dataset: Dataset, sample: Sampler) -> None:
    if dataset.source.fitted.years[-1] > LAST_YEAR_OF_ODE:
        result.warnings.append(
            f"This model suits only the years up to {LAST_YEAR_OF_ODE}. On later data its number "
            "undiagnosed can be far from that of ECDC's tool, and it ignores treatment. With CD4 counts at "
            "diagnosis, use the staged model: `epiberg hiv staged`, or HivStaged in Python."
        )
    if model.method == "bayes":
        result.warnings += _misfit_warnings(result, dataset)
        with suppress(InputError):  # the report says when there is no classical estimate
            rows = classical_result(replace(model, population=None, recruitment=None), dataset).estimates
            result.add_baseline("classical", rows[rows["quantity"].isin(_BESIDE)])
        if model.changes or model.detected_transmit:
            _compare_variants(model, dataset, sample, result)
    record_years(result, dataset, observed_by_year(dataset.source.whole))
    result.details |= {"scenarios": dataset.coords["scenario"], "periods": dataset.coords["period"]}
    if model.threshold:
        _add_threshold(result, model.threshold, dataset.source.counted)


def _compare_variants(model: "HivOde", dataset: Dataset, sample: Sampler, result: Result) -> None:
    """Refit without each extension, and rank by how well each variant predicts the yearly counts."""
    fits = {}
    for changing, transmitting in product({bool(model.changes), False}, {model.detected_transmit, False}):
        name = "changing rates" if changing else "constant rates"
        name += ", detected people transmit" * transmitting
        arrays = {**dataset.arrays, "extensions": np.array([changing, transmitting], float)}
        is_ours = (changing, transmitting) == (bool(model.changes), model.detected_transmit)
        fit = result if is_ours else sample(model, replace(dataset, arrays=arrays))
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
        observed = np.sqrt(added.values[added.seen] + 3 / 8)
        scores = [(roots - centre) / spread for roots in (observed, simulated)]
        runs = [(errors[..., 1:] * errors[..., :-1]).sum(-1) / (errors**2).sum(-1) for errors in scores]
        chances.append((runs[1] >= runs[0]).mean())
    if min(chances) >= PLAIN_MISFIT:
        return []
    return [
        "The diagnoses stray from the model for years at a time, so the rates were not constant. The latest "
        f"estimates and the forecast may be well off. Add {option('changes', ['YEAR'])}, or start later with "
        f"{option('first_year')}."
    ]


def _add_threshold(result: Result, threshold: float, counted: Yearly) -> None:
    """The `counted` years answer where they can, and the model for the rest.

    A bound is infinite if it lies beyond the forecast.
    """
    totals = counted["detected_total"] + counted["late_total"]
    last_under = counted.years[totals < threshold].max(initial=-1)
    first_over = min(counted.years[totals >= threshold], default=np.inf)
    passed = (result.groups["posterior"]["diagnosed_total"] >= threshold).mean(("chain", "draw"))
    passed = passed.where(passed["year"] > last_under, 0).where(passed["year"] < first_over, 1)
    years = np.append(passed["year"], np.inf)
    median, lower, upper = np.minimum(years[np.searchsorted(passed, [0.5, *BOUNDS])], first_over)
    if np.isfinite(first_over):
        result.details["threshold_counted"] = {"year": first_over, "exact": last_under == first_over - 1}
    result.add_estimates(
        point_estimate("threshold_passed", passed, passed),
        tabulate("threshold_year", None, {"mean": median, "median": median, "lower": lower, "upper": upper}),
    )
