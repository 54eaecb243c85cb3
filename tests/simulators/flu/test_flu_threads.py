"""One run shared among threads, with and without days off."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from small_population import LIMIT, SharedSetup, largest_gap, oracle_features, small_setup, threaded_features

from epiberg.flu.running.one_run import do_run, simulate
from epiberg.inference.workers import Run, replicate_key

MONDAY = "2010-01-04"
WEEKENDS = {day for day in range(60) if day % 7 >= 5}


def run(setup, threads, replicate=0):
    return do_run(setup, Run(3, replicate), lambda _: None, threads)


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A stock that runs out goes to cases in the order of the log, so any change of that order shows."""
    measures = [{"kind": "antivirals", "stock": 150, "prophylaxis": 0.5}]
    return small_setup(tmp_path_factory.mktemp("busy"), SharedSetup, measures=measures, days=30)


@pytest.mark.slow
@pytest.mark.parametrize("transmissibility", [0.15, 1.0])
def test_a_run_is_the_same_on_any_number_of_threads(busy, transmissibility):
    setup = replace(busy, scenario=busy.with_values({"disease.transmissibility": transmissibility}).scenario)
    alone, *shared = (run(setup, threads) for threads in (1, 2, 3, 64))
    assert setup.shape.worth_sharing and alone.used[0]["courses"] == 150 and alone.infections.sum() > 700
    for counts in (*shared, simulate(setup, replicate_key(3, 0), setup.parameters)):
        jax.tree.map(assert_array_equal, counts, alone)


def test_paired_runs_on_threads_are_identical_until_they_differ(busy):
    later, never = (replace(busy, measures=(replace(busy.measures[0], from_=day),)) for day in (8, 99))
    treated, untreated = (run(setup, threads).infections for setup, threads in ((later, 2), (never, 3)))
    assert_array_equal(treated[:8], untreated[:8])
    assert treated[:16].sum() < untreated[:16].sum()


@pytest.mark.slow
@pytest.mark.long
def test_the_pairwise_model_agrees_with_the_threads_with_the_calendar_on_and_off(tmp_path):
    on, off = (
        small_setup(tmp_path, SharedSetup, start=MONDAY, calendar=calendar)
        for calendar in ({"working_share": 0.4}, None)
    )
    works = np.asarray(on.days_off.works_anyway(on.population.on_device, np.arange(1500)))
    ours = [threaded_features(setup, 150) for setup in (on, off)]
    theirs = [oracle_features(on, calendar=(WEEKENDS, works)), oracle_features(off)]
    assert largest_gap(ours[0], theirs[0]) < LIMIT and largest_gap(ours[1], theirs[1]) < LIMIT
    assert largest_gap(ours[0], theirs[1]) > LIMIT
    assert largest_gap(ours[0], oracle_features(on, 100, calendar=(WEEKENDS, works & False))) > LIMIT
