"""Seasons simulated from a calibration's own priors, each then calibrated from scratch."""

from dataclasses import replace

import jax
import numpy as np

from epiberg.data.bundled import example
from epiberg.data.flu.scenario_files import read_scenario
from epiberg.data.flu.visits import read_visits
from epiberg.data.sources import Origin
from epiberg.inference.likelihood_free.calibration import calibrate
from epiberg.inference.likelihood_free.ledger import Ledger
from epiberg.inference.likelihood_free.space import FURTHEST, Space
from epiberg.inference.settings import Sampling
from epiberg.inference.workers import Run, Tick, Workers
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.flu.calibration.analysis import expected_visits, given_the_data
from epiberg.models.flu.calibration.observation import PREFIX, visit_model
from epiberg.models.flu.calibration.plan import Choices, Plan, make_plan
from epiberg.models.flu.calibration.weekly import outputs_of
from epiberg.models.flu.world import make_world
from epiberg.workflows.validation.outcomes import Outcome, Study, compare_with_truth


def validation_design() -> Study:
    scenario, people, budget = "one-season", 50_000, 200
    world = make_world(read_scenario(scenario, None)[0], people)
    plan = make_plan(read_visits(example("simulated_visits")), world, Choices(confirm=0))
    note = f"Each season is a run of {scenario} with {people:,} people, calibrated with {budget} runs."
    origin = Origin("simulated from the scenario's priors", "", [note])
    options = {"scenario": scenario, "people": people, "budget": budget}
    return Study("The influenza calibration", options, origin, recalibrate, (plan, budget))


def recalibrate(shared: tuple[Plan, int], task: tuple[None, Sampling], tick: Tick) -> Outcome:
    """For visits in one total. The true season is a run that the calibration's budget never reaches."""
    (plan, budget), sampling = shared, replace(task[1], progress=lambda stage, done: tick(0))
    rng, space = np.random.default_rng([sampling.seed, 6]), Space(plan.priors | plan.observation_priors)
    u = rng.normal(size=len(space)).clip(-FURTHEST, FURTHEST)
    truth = space.values(u)
    values = {key: float(truth[key]) for key in plan.priors}
    outputs = outputs_of(plan.weekly, Run(sampling.seed, budget, values), lambda share: None)
    season = plan.weekly.unpack(outputs)
    truth |= {"attack_rate": season.attack_rate, "infections": plan.population * season.infections}
    with jax.enable_x64(True):
        expected = np.asarray(expected_visits(plan.observation, u[len(values) :], outputs))
        groups = plan.groups._replace(visits=_recorded(expected, truth, rng)[:, None])
        observation = visit_model(groups, plan.observation_priors, plan.population, 0)
        plan = replace(plan, groups=groups, observation=observation)
        sampled = calibrate(plan.problem, "emulator", Ledger(budget, Workers(), sampling), sampling).sampled
        draws = space.values(sampled.positions)
        derived = given_the_data(plan, sampled, draws[f"{PREFIX}overdispersion"], rng)
    posterior = Dataset({}).labelled(draws).merge(derived[["attack_rate", "infections"]])
    return compare_with_truth(posterior, truth, sampled.diagnostics.converged, rng)


def _recorded(expected: np.ndarray, truth: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    sd, persistence, noise = (
        truth[PREFIX + name] for name in ("discrepancy", "persistence", "overdispersion")
    )
    delta = rng.normal(0, sd, len(expected))
    for week in range(1, len(delta)):
        delta[week] = persistence * delta[week - 1] + np.sqrt(1 - persistence**2) * delta[week]
    return Count(expected * np.exp(delta), noise).sample_in_numpy(rng)
