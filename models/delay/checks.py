"""Sets the best family's survival curve beside the one that assumes no family."""

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.models.base import Model
from epiberg.models.dataset import Dataset
from epiberg.models.delay.classical import survival_curve
from epiberg.models.delay.likelihood import place_of_each
from epiberg.models.delay.misfit import check_family
from epiberg.models.delay.quantities import fitted_survival
from epiberg.models.estimates import summarise
from epiberg.models.pointwise import MAX_ENTRIES, for_each_case
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler

CURVE_POINTS = 60
MUCH_STILL_GOING = 0.25


def annotate(model: Model, result: Result, dataset: Dataset, sample: Sampler) -> None:
    durations, posterior, details = dataset.source, result.groups["posterior"], result.details
    times, observed = survival_curve(durations)
    grid = np.linspace(0, 1.1 * times[-1] + 0.5, CURVE_POINTS)
    curve = fitted_survival(details["best"]["family"], posterior["mean"], result.unsaved["spread"], grid)
    result.groups["posterior"] = posterior.assign(survival=curve)
    result.add_estimates(summarise(result.groups["posterior"], ["survival"]))
    if posterior["mean"].size * len(durations.shortest) <= MAX_ENTRIES:
        result.groups |= for_each_case("durations", result.unsaved["_by_case"][..., place_of_each(durations)])
    constants = {"observed_survival": ("duration", observed)}
    result.groups["constant_data"] = xr.Dataset(constants, {"duration": times})
    details["sensitivity"] = {name: row for name, row in details["sensitivity"].items() if name in posterior}
    details |= {"unit": durations.unit, "whole_days": durations.whole_days}
    result.warnings += _warnings(pd.DataFrame.from_dict(details["ranking"], orient="index"), observed[-1])
    check_family(result, durations, sample.settings.seed)


def _warnings(ranking: pd.DataFrame, still_going: float) -> list[str]:
    warnings = []
    if len(ranking) > 1 and ranking["elpd"].isna().any():
        warnings.append(
            "The families could not be ranked, since some case is impossible in one of them. The headline "
            f"is for the first, the {ranking.index[0]}: compare the families' estimates."
        )
    elif len(ranking) > 1 and (unreliable := ranking["unreliable"].iloc[0]):
        warnings.append(
            f"{unreliable} duration(s) sway the fit so much that the ranking of families is unsure."
        )
    if still_going > MUCH_STILL_GOING:
        warnings.append(
            f"About {100 * still_going:.0f} % of durations outlast the longest follow-up. The mean then "
            "rests on the family's tail, which the data cannot check: compare the families' means."
        )
    return warnings
