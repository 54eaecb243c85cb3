"""What is added to the activity model's estimates."""

import numpy as np

from epiberg.data.option_names import option
from epiberg.models.base import Model
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import tabulate
from epiberg.models.incomplete import incomplete_year_warnings
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler


def annotate(model: Model, result: Result, dataset: Dataset, sample: Sampler) -> None:
    if dataset.source is not None:
        first, last = dataset.coords["year"][0], dataset.source.years[-1]
        result.details |= {"first_year": first, "last_fitted_year": last}
        result.warnings += incomplete_year_warnings(result.groups["observed_data"]["cases"].to_numpy())
    _add_doubling_time(result)
    classes = dataset.arrays["setting"].classes
    result.details |= {"classes": classes._asdict(), "effective_partners": classes.effective_partners}
    if result.estimates.set_index("quantity").loc["peak_time", "median"] >= dataset.arrays["times"][-1]:
        result.warnings.append(
            f"Incidence is still rising when the run ends, so its peak is later. Raise {option('years')}."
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
