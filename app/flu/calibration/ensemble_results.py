"""The results that only the ensemble method gives: contact, R, and the fit to antibody surveys."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from epiberg.flu.calibration.by_ensemble import FluEnsemble
from epiberg.flu.calibration.plan import Plan
from epiberg.flu.scenarios.contact_paths import GROUP, ContactPaths
from epiberg.inference.likelihood_free.ensemble import Inverted
from epiberg.models.estimates import BOUNDS, as_text, summarise
from epiberg.models.flu.drift_checks import MIN_CORRELATION, falls_in, trade_off
from epiberg.models.result import Result
from epiberg.simulators.flu.measures.schedule import possible_days

_SURPRISING = 0.005


def add_ensemble_results(result: Result, ensemble: FluEnsemble, inverted: Inverted) -> None:
    simulator, curves = ensemble.simulator, ensemble.curves(inverted)
    totals = curves.drop_dims("group", errors="ignore")
    result.add_estimates(summarise(totals, map(str, totals)))
    if "group_contact" in curves:
        result.add_estimates(summarise(curves["group_contact"].to_dataset(name="contact"), ["contact"]))
    result.groups["posterior"] = result.groups["posterior"].merge(totals)
    if "contact" in totals:
        paths = ContactPaths(
            simulator.table.log_contact(inverted.positions), simulator.first_day, simulator.members
        )
        result.groups[GROUP] = paths.to_dataset()
        _explain_drift(result, ensemble.plan, np.log(totals["contact"].to_numpy()[0]))
    if ensemble.plan.surveys:
        _check_surveys(result, ensemble.plan, ensemble.share_positive(inverted))


def _explain_drift(result: Result, plan: Plan, log_contact: np.ndarray) -> None:
    weekly, setup = plan.weekly, plan.weekly.setup
    fitted = np.flatnonzero(~np.isnan(log_contact[0, : weekly.fitted_weeks]))
    log_contact, labels, starts = (
        log_contact[:, fitted],
        as_text(plan.times[fitted]),
        weekly.first_day + 7 * fitted,
    )
    falls = [
        fall._asdict() | {"first": labels[fall.first], "last": labels[fall.last]}
        for fall in falls_in(log_contact)
    ]

    measures: list[dict[str, Any]] = []
    for measure in setup.measures:
        days = possible_days(measure, setup.scenario)
        active = (starts + 7 > days.start) & (starts < days.stop) & bool(days)
        if not active.any():
            continue
        first, last = labels[active][[0, -1]]
        keys = [key for key in plan.priors.keys if key.startswith(f"measures.{measure.name}.")]
        draws = (result.groups["posterior"][key].to_numpy()[0] for key in keys)
        correlation = max((trade_off(each, log_contact, active) for each in draws), default=0.0)
        measures.append(
            {"name": measure.name, "first": first, "last": last, "triggered": bool(measure.trigger)}
            | {"correlation": correlation}
        )
        if correlation >= MIN_CORRELATION:
            result.warnings.append(
                f"Drift and the measure '{measure.name}' can explain the same fall or rise in transmission, "
                f"in the weeks of {first} to {last} (correlation {correlation:.2f}). The visits cannot tell "
                "them apart, so do not read that measure's estimate as its effect."
            )
    result.details |= {"contact_falls": falls, "measure_weeks": measures}


def _check_surveys(result: Result, plan: Plan, shares: np.ndarray) -> None:
    surveys = plan.surveys
    assert surveys
    labels = {"survey_date": ("survey", surveys.dates), "survey_ages": ("survey", surveys.ages)}
    counts = xr.Dataset({name: ("survey", getattr(surveys, name)) for name in ("positive", "tested")}, labels)
    result.groups["surveys"] = counts.assign(share_positive=(("chain", "draw", "survey"), shares[None]))
    tails = (
        stats.binom.cdf(surveys.positive, surveys.tested, shares),
        stats.binom.sf(surveys.positive - 1, surveys.tested, shares),
    )
    for place in np.flatnonzero(np.min([tail.mean(axis=0) for tail in tails], axis=0) < _SURPRISING):
        lower, upper = np.quantile(shares[:, place], BOUNDS)
        result.warnings.append(
            f"The fit does not match the survey of {surveys.dates[place]} at ages {surveys.ages[place]}: "
            f"{surveys.positive[place] / surveys.tested[place]:.1%} were positive, and it gives {lower:.1%} "
            f"to {upper:.1%}. The simulator's ages, or the share positive beforehand, may be wrong for these "
            "people."
        )
