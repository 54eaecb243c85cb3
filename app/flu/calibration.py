"""Calibration to outpatient visits."""

import os
import time
from datetime import date
from pathlib import Path

from epiberg.data.flu.scenario_files import ScenarioSource
from epiberg.data.flu.visits import read_visits
from epiberg.data.options import ReadOptions
from epiberg.data.sources import Source
from epiberg.flu.opening import open_world, options_of
from epiberg.inference.likelihood_free.calibration import budget_for
from epiberg.inference.likelihood_free.ledger import Ledger
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Progress, Sampling, silent
from epiberg.inference.workers import Workers
from epiberg.models.flu.calibration.analysis import calibrate_to_visits
from epiberg.models.flu.calibration.plan import USUAL_PEOPLE, Choices, make_plan
from epiberg.models.flu.calibration.restated import describe_statements
from epiberg.results import Fit, as_fit
from epiberg.simulators.flu.measures.kinds import KINDS


def calibrate(
    visits: Source,
    scenario: ScenarioSource = None,
    *,
    method: str = "emulator",
    budget: int | None = None,
    from_: str | date | None = None,
    until: str | date | None = None,
    forecast: int = 0,
    by: str | None = None,
    population: float | None = None,
    people: int | None = None,
    confirm: int | None = None,
    seed: int = 0,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    sampler: str = "nuts",
    reading: ReadOptions | None = None,
    scheduler: str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit the keys in a scenario's `[fit]` to weekly visits.

    With no `[fit]`, they are transmissibility and the first infections.

    Args:
        budget: the most runs to make, checks included.
        forecast: weeks beyond the last one fitted.
        by: `total`, `age` or `county`. By default, the first split that the data have.
        population: the real people behind the visits. By default, all in the scenario's regions.
        people: the size of the scale model that is fitted.
        confirm: the size at which to check the fit. By default the full size; 0 for none.
        resume: a file in which finished runs are kept, and found again.
    """
    began = time.perf_counter()
    sampling = Sampling(seed, chains, warmup, draws, progress or silent, sampler)
    data = read_visits(visits, reading)
    world, source = open_world(scenario, people, None, usual_people=USUAL_PEOPLE, calibrating=True)
    choices = Choices(from_, until, forecast, by, population, confirm)
    with fitting_context():
        plan = make_plan(data, world, choices)
        budget = budget_for(method, len(plan.priors), budget)
        with Workers(scheduler) as workers:
            own = [measure for measure in world.measures if type(measure) not in KINDS.values()]
            ledger = Ledger(budget, workers, sampling, Path(resume) if resume else None, own)
            result = calibrate_to_visits(plan, method, ledger, sampling)
    world = plan.weekly.world
    result.details |= describe_statements(world, list(plan.priors))
    data.origin.notes += [*plan.groups.notes, f"The scenario is {source.name}.", *source.notes]
    if not (scenario or population or data.counties):
        data.origin.warnings.append(
            "Nothing says where these visits are from, so the people behind them are taken to be Taiwan's "
            f"{plan.population:,}. For anywhere else, pass --population, or a scenario with your own regions."
        )
    options = vars(choices) | {
        "scenario": options_of(world),
        "priors": plan.priors | plan.observation_priors,
        "reading": reading or ReadOptions(),
    }
    return as_fit("FluCalibration", options, data.origin, result, seed, began, built_in=True)
