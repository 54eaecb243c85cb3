"""Recalibrates with only what was known at earlier weeks, and scores the forecasts of total visits."""

from dataclasses import replace

import numpy as np

from epiberg.data.cutting import history_of
from epiberg.data.errors import InputError, require
from epiberg.data.flu.serology import Surveys
from epiberg.data.flu.visits import Visits, visits_in
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.splitting import ALL
from epiberg.flu.calibration.carrying_out import Resources, carry_out
from epiberg.flu.calibration.options import CalibrationOptions
from epiberg.flu.calibration.plan import Plan, make_plan
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.inference.settings import Progress
from epiberg.models.flu.groups import group_visits
from epiberg.models.outcomes import Outcomes
from epiberg.models.result import Result
from epiberg.workflows.backtest import MAX_DRAWS, USUAL_HORIZON, check_span, findings_of
from epiberg.workflows.cutoffs import Cutoffs, periods_named
from epiberg.workflows.many_fits import Findings
from epiberg.workflows.scoring import scored


def backtest_calibration(
    rows: RawTable,
    data: Visits,
    setup: RunSetup,
    options: CalibrationOptions,
    surveys: Surveys | None,
    cutoffs: Cutoffs,
    resources: Resources,
) -> tuple[Plan, Result]:
    """`data` are the whole of `rows`. The plan is that of the last cut-off that has one."""
    truth, ahead = _totals(data, setup, options), options.forecast or USUAL_HORIZON["week"]
    check_span(cutoffs, [truth], 1)
    history, calendar = history_of(rows, truth.calendar), truth.calendar
    plans: dict[int, tuple[Plan, Outcomes, int]] = {}
    found: dict[int, Findings | InputError] = {}
    for cutoff in periods_named(cutoffs, calendar):
        day = int(calendar.last_days(cutoff))
        try:
            past = visits_in(history.until(day))
            known = _totals(past, setup, replace(options, last=None))
            gap = cutoff - int(calendar.periods_at(known.last_day))
            then = replace(options, last=known.calendar.label(known.last), forecast=gap + ahead)
            plans[cutoff] = make_plan(past, setup, then, surveys.until(day) if surveys else None), known, gap
        except InputError as refusal:
            found[cutoff] = refusal

    with resources.workers() as workers:
        for place, (cutoff, (plan, known, gap)) in enumerate(plans.items()):
            progress = _as_part(resources.sampling.progress, calendar.label(cutoff), place, len(plans))
            part = resources._replace(sampling=replace(resources.sampling, progress=progress))
            found[cutoff] = findings_of(
                carry_out(plan, part, workers), known, gap, ahead, MAX_DRAWS, "The calibration"
            )
    result = scored(ALL, truth, dict(sorted(found.items())), ahead)
    result.details |= {"model": "the influenza simulator", "dated_by": history.columns}
    if setup.measures:
        result.warnings.append(
            "Every forecast knows the scenario's measures, even those that began after its cut-off. A "
            "forecast made at the time might not have."
        )
    return plans[max(plans)][0], result


def _totals(data: Visits, setup: RunSetup, options: CalibrationOptions) -> Outcomes:
    first = 0 if options.first is None else max(data.calendar.period_of(options.first, option("from_")), 0)
    end = (
        len(data.visits)
        if options.last is None
        else data.calendar.period_of(options.last, option("until")) + 1
    )
    require(
        first < min(end, len(data.visits)),
        f"{data.origin.name} has no week within {option('from_')} and {option('until')}.",
    )
    data = data.weeks(first, end)
    visits = group_visits(data, setup.regions, "total", 1).visits[:, 0]
    return Outcomes(data.calendar, {"visits": visits}, np.arange(len(visits)))


def _as_part(progress: Progress, cutoff: str, place: int, count: int) -> Progress:
    return lambda stage, done: progress(f"{cutoff}: {stage}", (place + done) / count)
