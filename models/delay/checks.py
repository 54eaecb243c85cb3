"""Sets the best family's survival curve beside the one that assumes no family."""

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.errors import counted
from epiberg.data.event_windows import EventWindows
from epiberg.data.option_names import option
from epiberg.models.base import Model
from epiberg.models.dataset import Dataset
from epiberg.models.delay.classical import survival_curve
from epiberg.models.delay.likelihood import place_of_each
from epiberg.models.delay.misfit import check_family
from epiberg.models.delay.quantities import fitted_survival
from epiberg.models.delay.ranking import rivals_of_best
from epiberg.models.delay.truncation import day_cut_short, longest_visible
from epiberg.models.estimates import BOUNDS, summarise
from epiberg.models.pointwise import MAX_ENTRIES, for_each_case
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler
from epiberg.simulators.delays import Delay

CURVE_POINTS = 60
MUCH_STILL_GOING = 0.25
_MOST_UNSEEN = 0.5
_MIN_HEAP, _MIN_HEAPED_DAYS = 15, 4


def annotate(model: Model, result: Result, dataset: Dataset, sample: Sampler) -> None:
    durations, posterior, details = dataset.source, result.groups["posterior"], result.details
    best, classical = details["best"], survival_curve(durations)
    times, observed = (
        classical.times,
        classical.completed(Delay(best["family"], best["mean"], best["spread"])),
    )
    grid = np.linspace(0, 1.1 * times[-1] + (classical.step or 1) / 2, CURVE_POINTS)
    curve = fitted_survival(best["family"], posterior["mean"], result.unsaved["spread"], grid)
    result.groups["posterior"] = posterior.assign(survival=curve)
    result.add_estimates(summarise(result.groups["posterior"], ["survival"]))
    if posterior["mean"].size * len(durations.shortest) <= MAX_ENTRIES:
        result.groups |= for_each_case("durations", result.unsaved["_by_case"][..., place_of_each(durations)])
    constants = {"observed_survival": ("duration", observed)}
    result.groups["constant_data"] = xr.Dataset(constants, {"duration": times})
    details["sensitivity"] = {name: row for name, row in details["sensitivity"].items() if name in posterior}
    details |= {"unit": durations.unit, "whole_days": durations.whole_days, "step": classical.step}
    if durations.windows:
        _check_truncation(result, durations.windows)
        result.warnings += warning_of_heap(durations.windows)
    ranking = pd.DataFrame.from_dict(details["ranking"], orient="index")
    result.warnings += _warnings(ranking, classical.survival[-1])
    check_family(result, durations, sample.settings.seed)


def warning_of_heap(windows: EventWindows) -> list[str]:
    """A narrow family fits such a line list well, so the check for misfit cannot see it."""
    days, cases = np.unique(windows.bounds[2] - windows.bounds[0], return_counts=True)
    usual, heap = days[cases.argmax()], cases.max()
    if not windows.events or usual < _MIN_HEAPED_DAYS or heap < max(_MIN_HEAP, cases.sum() / 2):
        return []
    return [
        f"{heap:,} of the {cases.sum():,} delays are exactly {usual:.0f} days. If one date was filled in "
        "from the other by a rule, the fit describes that rule: leave those cases out."
    ]


def _check_truncation(result: Result, windows: EventWindows) -> None:
    details, label = result.details, windows.calendar.label
    details["events"] = windows.events
    if (day := day_cut_short(windows)) is not None:
        details["cut_short"] = label(day)
        result.warnings.append(
            f"The delays look cut short: '{windows.events and windows.events[1]}' stops at {label(day)}, "
            "before the latest cases' long delays could end, so the estimates are too low. If the data were "
            f"taken on that day, pass {option('as_of', label(day))}."
        )
    if not windows.truncated:
        return
    visible = longest_visible(windows)
    unseen = max(_at_most_beyond(result, family, visible) for family in _plausible(details["ranking"]))
    details |= {"as_of": label(int(windows.cutoff) - 1), "cases": windows.bounds.shape[1], "visible": visible}
    if unseen > MUCH_STILL_GOING:
        details["too_early" if unseen > _MOST_UNSEEN else "rests_on_tail"] = True
        result.warnings.append(
            f"By {details['as_of']} few cases had been followed for more than {visible:.0f} days, and up to "
            f"{100 * unseen:.0f} % of delays may be longer than that. The estimates rest on the prior and on "
            "the family's tail: compare the families' means, and wait for more data if they differ."
        )


def _plausible(ranking: dict[str, dict[str, float]]) -> list[str]:
    return [next(iter(ranking)), *rivals_of_best(ranking)]


def _at_most_beyond(result: Result, family: str, days: float) -> float:
    """The upper bound on the share of delays that are longer."""
    mean, spread = result.groups[f"posterior_{family}"]["mean"], result.unsaved[f"_spread_{family}"]
    survival = fitted_survival(family, mean, spread, np.array([days]))
    return float(np.quantile(survival, BOUNDS[1]))


def _warnings(ranking: pd.DataFrame, still_going: float) -> list[str]:
    warnings = []
    if len(ranking) > 1 and ranking["elpd"].isna().any():
        warnings.append(
            "The families could not be ranked, since some case is impossible in one of them. The headline "
            f"is for the first, the {ranking.index[0]}: compare the families' estimates."
        )
    elif len(ranking) > 1 and (unreliable := ranking["unreliable"].iloc[0]):
        warnings.append(
            f"{counted(unreliable, 'duration', 'sways')} the fit so much that the ranking of families is "
            "unsure."
        )
    if still_going > MUCH_STILL_GOING:
        warnings.append(
            f"About {100 * still_going:.0f} % of durations outlast the longest follow-up. The mean then "
            "rests on the family's tail, which the data cannot check: compare the families' means."
        )
    return warnings
