"""Sets 3SLS beside the discrete model's posterior, and warns of what the counts cannot tell."""

from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.errors import InputError
from epiberg.data.option_names import option
from epiberg.models.dataset import Dataset
from epiberg.models.hiv.discrete.classical import classical_result
from epiberg.models.hiv.scoring import record_years
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler

if TYPE_CHECKING:
    from epiberg.models.hiv.discrete.model import HivDiscrete


def annotate(model: "HivDiscrete", result: Result, dataset: Dataset, sample: Sampler) -> None:
    fitted = dataset.source.fitted
    if model.method == "bayes":
        try:
            rows = classical_result(model, dataset).estimates
            result.add_baseline("3sls", rows.query("quantity != 'anchor'"))
        except InputError as error:
            result.details["no_baseline"] = str(error)
    record_years(result, dataset, model.outcomes_in(dataset.source.whole))
    unresolved = fitted.years[1:][np.isnan(dataset.arrays["flows"]["new_hiv"].single_years)]
    periods = dataset.coords["period"]
    result.details |= {"periods": None if model.drifts else periods, "unresolved_years": unresolved}
    hidden = [
        label
        for index, label in enumerate(periods)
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
            f"{option('periods')}."
        )
    if not model.drifts and len(dataset.coords["year"]) > len(fitted.years):
        result.warnings.append(
            "This forecast holds the rates constant, so it is far surer than it should be."
        )
