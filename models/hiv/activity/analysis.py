"""Simulates or fits the activity model."""

from typing import Any

import numpy as np
from jax import Array

from epiberg.inference.compiling import compiled
from epiberg.inference.diagnostics import Diagnostics
from epiberg.inference.settings import Sampling
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import tabulate
from epiberg.models.hiv.activity.preparation import SIMULATION_EVERY
from epiberg.models.hiv.activity.summaries import summarise_course
from epiberg.models.incomplete import incomplete_year_warnings
from epiberg.models.posterior import point_result, sample_posterior
from epiberg.models.result import Result
from epiberg.simulators.activity import Parameters, Setting, run

PUBLISHED_START = (0.01, 0.005)


def analyse(model: Any, dataset: Dataset, sampling: Sampling) -> Result:
    if dataset.source is None:
        sampling.refuse("A simulation")
        result = _simulate(model, dataset)
    else:
        result = sample_posterior(model, dataset, sampling)
        result.details |= {
            "first_year": dataset.coords["year"][0],
            "last_fitted_year": dataset.source.years[-1],
        }
        result.warnings += incomplete_year_warnings(result.groups["observed_data"]["cases"].to_numpy())
    _add_doubling_time(result)
    classes = dataset.arrays["setting"].classes
    result.details |= {"classes": classes._asdict(), "effective_partners": classes.effective_partners}
    if result.estimates.set_index("quantity").loc["peak_time", "median"] >= dataset.arrays["times"][-1]:
        result.warnings.append(
            "Incidence is still rising when the run ends, so its peak is later. Raise --years."
        )
    return result


def _simulate(model: Any, dataset: Dataset) -> Result:
    setting, duration = dataset.arrays["setting"], model.infectious_years
    beta = dataset.arrays["r0"] / duration / setting.classes.effective_partners
    parameters = Parameters(*np.array([beta, duration, model.aids_share, *PUBLISHED_START]))
    values = _simulated(parameters, setting, dataset.arrays["times"])
    verdict = Diagnostics(True, "Converged: a simulation, solved to a relative tolerance of 1e-8.")
    return point_result("simulation", model, dataset, values | {"duration": duration}, verdict)


@compiled()
def _simulated(parameters: Parameters, setting: Setting, times: Array) -> dict[str, Array]:
    return summarise_course(
        run(parameters, setting, times, precise=True), parameters, setting, times, SIMULATION_EVERY
    )


def _add_doubling_time(result: Result) -> None:
    """From the growth rate's quantiles, since an epidemic that may not grow has no finite mean."""
    growth = result.estimates.set_index("quantity").loc["growth_rate"]
    with np.errstate(divide="ignore"):
        median, lower, upper = np.log(2) / growth[["median", "upper", "lower"]].to_numpy(float)
        times = np.log(2) / result.groups["posterior"]["growth_rate"].to_numpy()
    spread = times.std() if np.isfinite(times).all() and times.size > 1 else np.nan
    figures = {"mean": times.mean(), "sd": spread, "median": median, "lower": lower, "upper": upper}
    result.add_estimates(tabulate("doubling_time", None, figures))
