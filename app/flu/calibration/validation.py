"""Seasons simulated from a calibration's own priors, each then calibrated from scratch."""

from dataclasses import replace

import jax
import numpy as np

from epiberg.data.bundled import example
from epiberg.data.flu.visits import read_visits
from epiberg.data.sources import Origin
from epiberg.flu.calibration.curves import expected_visits, posterior_curves
from epiberg.flu.calibration.options import CalibrationOptions
from epiberg.flu.calibration.plan import Plan, make_plan
from epiberg.flu.calibration.weekly import outputs_of
from epiberg.flu.scenarios.loading import load_setup
from epiberg.inference.likelihood_free.calibration import sample_and_check
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.likelihood_free.space import FURTHEST
from epiberg.inference.settings import Sampling
from epiberg.inference.workers import Run, Tick, Workers
from epiberg.models.dataset import Dataset
from epiberg.models.flu.observation import PREFIX, simulate_recorded
from epiberg.workflows.validation.outcomes import Outcome, Study, compare_with_truth


def validation_design() -> Study:
    scenario, people, budget = "one-season", 50_000, 200
    setup = load_setup(scenario, people, None)
    plan = make_plan(read_visits(example("simulated_visits")), setup, CalibrationOptions(confirm=0))
    note = f"Each season is a run of {scenario} with {people:,} people, calibrated with {budget} runs."
    origin = Origin("simulated from the scenario's priors", "", [note])
    options = {"scenario": scenario, "people": people, "budget": budget}
    return Study("The influenza calibration", options, origin, recalibrate, (plan, budget))


def recalibrate(shared: tuple[Plan, int], task: tuple[None, Sampling], tick: Tick) -> Outcome:
    """For visits in one total. The true season is a run that the calibration's budget never reaches."""
    (plan, budget), sampling = shared, replace(task[1], progress=lambda stage, done: tick(0))
    rng, space = np.random.default_rng([sampling.seed, 6]), plan.whole_space
    u = rng.normal(size=len(space)).clip(-FURTHEST, FURTHEST)
    truth = space.values(u)
    values = {key: float(truth[key]) for key in plan.priors.keys}
    outputs = outputs_of(plan.weekly, Run(sampling.seed, budget, values), lambda share: None)
    season = plan.weekly.unpack(outputs)
    truth |= {"attack_rate": season.attack_rate, "infections": plan.population * season.infections}
    with jax.enable_x64(True):
        expected = np.asarray(expected_visits(plan.observation, u[len(values) :], outputs))
        groups = plan.groups._replace(visits=simulate_recorded(expected, truth, rng)[:, None])
        plan = replace(plan, groups=groups)
        runner = BudgetedRunner(budget, Workers(), sampling)
        sampled = sample_and_check(plan.problem, "emulator", runner, sampling).sampled
        draws = space.values(sampled.positions)
        derived = posterior_curves(plan, sampled, draws[f"{PREFIX}overdispersion"], rng)
    posterior = Dataset({}).labelled(draws).merge(derived[["attack_rate", "infections"]])
    return compare_with_truth(posterior, truth, sampled.diagnostics.converged, rng)
