"""What the user asks of a calibration, and the method and drift that follow from it."""

from dataclasses import dataclass, replace
from datetime import date

from epiberg.data.errors import require, require_choice
from epiberg.data.flu.scenario import Drift, Scenario
from epiberg.data.option_names import option
from epiberg.inference.likelihood_free.calibration import METHODS
from epiberg.inference.likelihood_free.ensemble import least_budget

ENSEMBLE = "ensemble"
USUAL_SCENARIO, _ITS_KEYS = "any-season", 4


@dataclass(frozen=True)
class CalibrationOptions:
    """`confirm` is the size at which the fit is checked: by default the full size, and 0 for none."""

    first: str | date | None = None
    last: str | date | None = None
    forecast: int = 0
    by: str | None = None
    population: float | None = None
    confirm: int | None = None
    method: str | None = None
    people: int | None = None


def members_for(keys: int) -> tuple[int, int]:
    """The fewest in each half of the ensemble, and the usual number."""
    return 10 + keys // 2, 25 + keys // 2


def drifts_without_scenario(
    drift: bool | None, method: str | None, tunes_sampler: bool, budget: int | None
) -> bool:
    """It does, unless the other options can only be meant for another method."""
    if drift is not None:
        return drift
    if method is not None:
        return method == ENSEMBLE
    return not tunes_sampler and (budget is None or budget >= least_budget(members_for(_ITS_KEYS)[0]) + 4)


def drift_of(scenario: Scenario, drift: bool | None) -> Drift | None:
    """The scenario's own, unless `drift` says otherwise."""
    is_stated = scenario.drift is not None or any(key.startswith("drift.") for key in scenario.fit)
    return (scenario.drift or Drift()) if (is_stated if drift is None else drift) else None


def with_method(options: CalibrationOptions, drifts: bool, has_surveys: bool) -> CalibrationOptions:
    """With neither drift nor surveys, an unnamed method is left for the number of counts to settle."""
    if options.method is not None:
        require_choice(option("method"), options.method, METHODS)
    if not (drifts or has_surveys):
        return options
    need = f"drift. Pass {option('drift', False)}" if drifts else f"surveys. Drop {option('serology')}"
    require(
        options.method in (None, ENSEMBLE),
        f"Only the ensemble method takes {need}, or drop {option('method', options.method)}.",
    )
    return replace(options, method=ENSEMBLE)
