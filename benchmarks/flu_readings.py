"""Readings that Wang et al. (2014) leave open, tried against their peak days and their reservoirs.

Each changes one thing, or a stated pair, and none is fitted to the published figures. It takes 15 minutes.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from flu_saturation import SaturatingModel
from measuring import report
from scipy import optimize

from epiberg.flu import Simulator
from epiberg.flu.studies.r0 import r0_by_setting
from epiberg.models.flu.ending import FIZZLED_BELOW

TAIWAN, EPIDEMICS = 23_162_123, 4
ONE_CASE = {"seeding": {"infections": 1}}
IN_TAIPEI = {"seeding": {"counties": ["Taipei City"]}}
LITTLE_TRAVEL = {"population": {"long_distance": 0.0001}}
A_DAY_LATER = {"disease": {"latent_days": [2, 2, 3], "incubation_days": [2, 3, 4]}}
GERMANN = {"contacts": {"preset": "germann"}}
PEAK_READINGS = {
    "As in the experiment": [],
    "One first infection": [ONE_CASE],
    "All 30 in Taipei": [IN_TAIPEI],
    "A hundredth of the long-distance travel": [LITTLE_TRAVEL],
    "Germann's contacts": [GERMANN],
    "Stages that begin a day later": [A_DAY_LATER],
    "The published R0 of 1.15": [{"disease": {"transmissibility": None, "r0": 1.15}}],
    "One first infection, and stages a day later": [ONE_CASE, A_DAY_LATER],
}
RESERVOIR_READINGS = {
    "As in the experiment": [],
    "One first infection": [ONE_CASE],
    "All 30 in Taipei, with a hundredth of the travel": [IN_TAIPEI, LITTLE_TRAVEL],
    "No reservoir: R0 of 2": [{"reservoirs": {"dose_response": 0.0}}],
}


def merged(*scenarios):
    keys = {}
    for scenario in scenarios:
        for section, values in scenario.items():
            keys[section] = keys.get(section, {}) | values
    return keys


def show(reading, daily):
    peaks = daily.argmax(axis=1)
    days = f"day {peaks.mean():.0f} ({peaks.min()} to {peaks.max()})"
    report(
        f"  {reading}",
        f"{days}, {daily.max(axis=1).mean():,.0f} on it, {daily.sum(axis=1).mean() / 1e6:.2f} M",
    )


def epidemics(scenario, days):
    """Only runs that take off count, as they must have in the report."""
    simulator, found, seed = Simulator(scenario, days=days), [], 0
    while len(found) < EPIDEMICS:
        daily = simulator.run(2, seed=seed).tree["simulation"]["infections"].sum(("age", "county")).to_numpy()
        found, seed = found + [run for run in daily if run.sum() > FIZZLED_BELOW * TAIWAN], seed + 1
    return np.array(found[:EPIDEMICS])


def with_reservoirs(people=None):
    """Direct transmission gives an R0 of 2, and the reservoirs lift it to 5.5."""
    direct = Simulator({"disease": {"r0": 2.0}}, people=people).parameters.transmissibility
    scenario = {"disease": {"transmissibility": direct}, "reservoirs": {"survival": 0.6}}
    setup = Simulator(scenario, people=people)._setup.holding_population()

    def excess(dose):
        return r0_by_setting(setup.with_values({"reservoirs.dose_response": dose})).sum() - 5.5

    return merged(scenario, {"reservoirs": {"dose_response": optimize.brentq(excess, 0, 0.1)}})


def peaks():
    print("Transmissibility .09. Published: day 240, 149,663 on it, 10.58 M")
    for reading, changes in PEAK_READINGS.items():
        show(reading, epidemics(merged({"disease": {"transmissibility": 0.09}}, *changes), 500))


def reservoirs():
    print("Reservoirs, with 60 % surviving. Published: day 58, 612,660 on it")
    usual = with_reservoirs()
    for reading, changes in RESERVOIR_READINGS.items():
        show(reading, epidemics(merged(usual, *changes), 120))


def saturation():
    print("With a response that levels off, in a tenth of the people from three infections, scaled up")
    scenario = merged(with_reservoirs(TAIWAN // 10), {"seeding": {"infections": 3}})
    setup = Simulator(scenario, people=TAIWAN // 10, days=75)._setup
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for limit in (np.inf, 1000, 100, 1):
            runs = pool.map(SaturatingModel(setup, limit, 5.5).run, range(EPIDEMICS))
            show(f"At {limit:,.0f} units", 10 * np.array(list(runs)))


if __name__ == "__main__":
    for study in sys.argv[1:] or ("peaks", "reservoirs", "saturation"):
        {"peaks": peaks, "reservoirs": reservoirs, "saturation": saturation}[study]()
