"""A population small enough to hold every pair, and the comparison of its runs with the pairwise model's."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from pairwise import WIDE, Pairwise
from scipy import stats

from epiberg.data.flu.regions import read_regions
from epiberg.data.flu.scenario_rules import as_scenario
from epiberg.flu.running.one_run import _simulate, do_run, in_32_bits
from epiberg.flu.scenarios.run_setup import RunSetup
from epiberg.inference.workers import Run
from epiberg.simulators.flu.measures.kinds import read_measures

KEY = jax.random.key(0)
WIDE_SCALE = 5  # its neighbourhoods are a fifth of the usual size
LIMIT = 4.0


class SmallSetup(RunSetup):
    @property
    def shape(self):
        """Chunks are small enough that every loop turns many times."""
        return replace(super().shape, chunk=16)


class SharedSetup(SmallSetup):
    @property
    def shape(self):
        """Threads share even these few cases, and often run out of room for their hits."""
        return replace(super().shape, least_part=8)


def small_setup(folder, kind=SmallSetup, population=(), **keys):
    path = folder / "regions.csv"
    pd.DataFrame(
        {"region": ["East", "West"], "population": [900, 600], "lat": 24, "lon": [121, 120.9]}
    ).to_csv(path, index=False)
    scenario = as_scenario(
        {
            "days": 60,
            "population": {"regions": str(path), "sizes": {"neighbourhood": 100, "community": 400}}
            | dict(population),
            "contacts": {"preset": "germann"}
            | {name: [WIDE_SCALE * p for p in row] for name, row in WIDE.items()},
            "disease": {"transmissibility": 0.12},
            "seeding": {"infections": 25},
        }
        | keys
    )
    return kind(scenario, read_regions(scenario.population), read_measures(scenario.measures), 1500)


def features(by_day_and_age, by_setting):
    daily = by_day_and_age.sum(axis=2)
    peak = daily.argmax(axis=1), daily.max(axis=1), daily @ np.arange(daily.shape[1]) / daily.sum(axis=1)
    return np.column_stack([daily.sum(axis=1), *peak, by_day_and_age.sum(axis=1), by_setting])


def engine_features(setup, parameters, replicates=600):
    fixed = setup.shape, setup.population.on_device, jax.device_put(in_32_bits(parameters))
    runs = [
        _simulate(*fixed, key) for key in np.asarray(jax.random.key_data(jax.random.split(KEY, replicates)))
    ]
    return _features_of(runs)


def threaded_features(setup, replicates):
    runs = [do_run(setup, Run(0, replicate), lambda _: None, threads=2) for replicate in range(replicates)]
    return _features_of(runs)


def _features_of(runs):
    infections, by_setting = (
        np.array([getattr(run, name) for run in runs]) for name in ("infections", "by_setting")
    )
    return features(infections.sum(axis=3), by_setting.sum(axis=1)[:, :-1])


def oracle_features(small, replicates=300, **extras):
    model, rng = Pairwise(small.population.layout, 0.12, WIDE_SCALE, **extras), np.random.default_rng(0)
    return features(*map(np.array, zip(*(model.run(25, 60, rng) for _ in range(replicates)), strict=True)))


def largest_gap(ours, theirs):
    """In standard errors, over final size, peak, ages and settings."""
    return np.abs(stats.ttest_ind(ours, theirs, equal_var=False).statistic).max()
