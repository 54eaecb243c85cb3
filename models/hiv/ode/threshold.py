"""The year in which the diagnoses pass a given total."""

import numpy as np

from epiberg.data.yearly import Yearly
from epiberg.models.estimates import BOUNDS, point_estimate, tabulate
from epiberg.models.result import Result


def add_threshold(result: Result, threshold: float, counted: Yearly) -> None:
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
