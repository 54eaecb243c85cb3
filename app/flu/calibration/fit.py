"""`calibrate`: from visits and a scenario to a `Fit`."""

import os
import time
from dataclasses import replace
from datetime import date

from epiberg.data.errors import counted, require, require_choice
from epiberg.data.flu.scenario_files import ScenarioSource
from epiberg.data.flu.serology import read_surveys
from epiberg.data.flu.visits import rows_of_visits, visits_in
from epiberg.data.option_names import option
from epiberg.data.options import ReadOptions
from epiberg.data.sources import Source
from epiberg.flu.calibration.backtest import backtest_calibration
from epiberg.flu.calibration.carrying_out import Resources, carry_out
from epiberg.flu.calibration.options import (
    USUAL_SCENARIO,
    CalibrationOptions,
    drift_of,
    drifts_without_scenario,
    with_method,
)
from epiberg.flu.calibration.plan import make_plan
from epiberg.flu.scenarios.loading import load_setup
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.results import Fit, as_fit
from epiberg.workflows.cutoffs import Cutoffs


def calibrate(
    visits: Source,
    scenario: ScenarioSource = None,
    *,
    method: str | None = None,
    drift: bool | None = None,
    serology: Source | None = None,
    budget: int | None = None,
    from_: str | date | None = None,
    until: str | date | None = None,
    forecast: int = 0,
    backtest: Cutoffs | None = None,
    by: str | None = None,
    population: float | None = None,
    people: int | None = None,
    confirm: int | None = None,
    seed: int = 0,
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    sampler: str | None = None,
    reading: ReadOptions | None = None,
    scheduler: str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit the keys in a scenario's `[fit]` to weekly visits.

    With no `[fit]`, they are transmissibility and the first infections. With no scenario, they are
    those of the bundled `any-season`.

    Args:
        method: `ensemble`, `emulator` or `smc`. By default the ensemble if there is drift, a survey or over
            400 counts, and otherwise the emulator.
        drift: whether contact changes from week to week. By default it does if the scenario has `[drift]`, or
            if there is no scenario and no option that belongs to another method.
        serology: antibody surveys, as `date,positive,tested` and optionally `age_band`.
        budget: the most runs to make, checks included; in a backtest, at each cut-off.
        forecast: weeks beyond the last one fitted.
        backtest: cut-offs at which to refit and forecast, as `"FROM:TO[:EVERY]"` or a list of dates.
        by: `total`, `age` or `county`. By default, the first split that the data have.
        population: the real people behind the visits. By default, all in the scenario's regions.
        people: the size of the scale model that is fitted.
        confirm: the size at which to check the fit. By default the full size; 0 for none.
        resume: a file in which finished runs are kept, and found again.
    """
    began = time.perf_counter()
    tunes_sampler = any(each is not None for each in (chains, warmup, draws, sampler))
    chains, sampler = Sampling.chains if chains is None else chains, "nuts" if sampler is None else sampler
    require_choice(option("sampler"), sampler, ("nuts", "pymc"))
    resources = Resources(
        budget, Sampling(seed, chains, warmup, draws, progress or silent, sampler), scheduler, resume
    )
    rows = rows_of_visits(visits, reading)
    data = visits_in(rows.part())
    surveys = None if serology is None else read_surveys(serology)
    is_usual = scenario is None and drifts_without_scenario(drift, method, tunes_sampler, budget)
    setup = load_setup(USUAL_SCENARIO if is_usual else scenario, people, None, calibrating=True)
    setup = setup.changed(drift=drift_of(setup.scenario, drift))
    options = CalibrationOptions(from_, until, forecast, by, population, confirm, method, people)
    options = with_method(options, bool(setup.scenario.drift), bool(surveys))

    with fitting_context():
        if backtest is None:
            plan = make_plan(data, setup, options, surveys)
            with resources.workers() as workers:
                result = carry_out(plan, resources, workers)
        else:
            require(not confirm, f"A backtest confirms nothing at another size. Drop {option('confirm')}.")
            options = replace(options, confirm=0)
            plan, result = backtest_calibration(rows, data, setup, options, surveys, backtest, resources)

    origin = data.origin
    origin.notes += [*plan.groups.notes, f"The scenario is {setup.origin.name}.", *setup.origin.notes]
    if surveys:
        origin.notes.append(
            f"{counted(len(surveys), 'antibody survey', 'was')} read from {surveys.origin.name}."
        )
        origin.warnings += surveys.origin.warnings
    if not (scenario or population or data.counties):
        origin.warnings.append(
            "Nothing says where these visits are from, so the people behind them are taken to be Taiwan's "
            f"{plan.population:,}. For anywhere else, pass {option('population')}, or a scenario "
            "with your own regions."
        )
    recorded = vars(options) | {
        "method": plan.method,
        "serology": surveys and {"name": surveys.origin.name, "sha256": surveys.origin.sha256},
        "scenario": plan.weekly.setup.options,
        "priors": plan.priors.keys | plan.priors.visits | plan.priors.others,
        "reading": reading or ReadOptions(),
    }
    if backtest is None:
        return as_fit("FluCalibration", recorded, origin, result, seed, began)
    return as_fit("Backtest", recorded | {"cutoffs": backtest}, origin, result, seed, began)
