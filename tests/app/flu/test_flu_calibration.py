import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import rows, scalar
from numpy.testing import assert_allclose
from scipy import special, stats

import epiberg
from epiberg import InputError, flu
from epiberg.data.flu.visits import read_visits
from epiberg.flu.calibration.options import CalibrationOptions
from epiberg.flu.calibration.plan import make_plan
from epiberg.flu.scenarios.loading import load_setup
from epiberg.inference.runtime import fitting_context
from epiberg.models.flu.observation import NEGLIGIBLE_RATE, PREFIX

VISITS = epiberg.data.example("simulated_visits")
TRUTH = {
    "disease.transmissibility": 0.105,
    "seeding.infections": 15_000,
    "measures.holiday.coverage": 0.8,
    "observation.multiplier": 1.5,
}
ARGUMENTS = [
    "flu",
    "calibrate",
    VISITS,
    "one-season",
    "--people",
    100_000,
    "--confirm",
    200_000,
    "--budget",
    200,
    "--until",
    "2031-01-05",
    "--forecast",
    4,
]


def plan_for(visits, scenario=None, **choices):
    with fitting_context():
        return make_plan(
            read_visits(visits), load_setup(scenario, 20_000, None), CalibrationOptions(confirm=0, **choices)
        )


def weekly(counts, **columns):
    return pd.DataFrame(
        {"date": pd.date_range("2030-11-03", periods=len(counts), freq="7D"), "visits": counts} | columns
    )


def test_the_likelihood_is_that_of_negative_binomial_noise_on_an_autocorrelated_discrepancy():
    """Against brute-force integration, at counts small enough for the normal form to be at its weakest."""
    counts, rng = np.array([30, 41, 77, 120, 66, 38]), np.random.default_rng(0)
    plan = plan_for(weekly(counts), population=1e6)
    simulated = np.array([5, 20, 50, 80, 50, 10.0])
    ours, exact, log_density = [], [], jax.jit(type(plan.observation).log_density)
    for own in rng.normal([0, 0, 0, 1.5, 0, 0], [0.1, 0.7, 1, 0.5, 0, 0.2], (8, 6)):
        with fitting_context():
            ours.append(
                log_density(
                    plan.observation, own, np.log1p(simulated / 1e6 / NEGLIGIBLE_RATE), np.zeros((6, 6))
                )
            )
            m, background, sd, rho, noise, _, _ = (
                float(np.squeeze(v)) for v in plan.observation.settings(own)
            )
        delta = rng.multivariate_normal(
            np.zeros(6), sd**2 * rho ** abs(np.subtract.outer(range(6), range(6))), 100_000
        )
        mean = (background + m * simulated) * np.exp(delta)
        exact.append(
            special.logsumexp(stats.nbinom.logpmf(counts, noise**-2, 1 / (1 + mean * noise**2)).sum(axis=1))
        )
    gaps = np.subtract(ours, exact) + np.log(100_000)
    assert np.ptp(exact) > 3 and np.abs(gaps).max() < 0.3


def test_all_visits_adjust_for_a_holiday_and_not_for_the_influenza_among_them():
    clinics, influenza = (
        np.array([1, 1, 1, 1, 1, 1, 0.4, 1, 1]),
        np.array([10, 20, 90, 300, 90, 50, 50, 20, 10]),
    )
    visits = weekly(clinics * influenza, all_visits=clinics * (1000 + influenza))
    assert_allclose(plan_for(visits, forecast=1).observation.clinic_activity.ravel(), [*clinics, 1])


def test_more_visits_than_people_are_refused_in_the_whole_and_in_a_group():
    with pytest.raises(InputError, match="263,190 visits, which is more than the 20,000 people"):
        plan_for(VISITS, population=20_000)
    split = pd.concat([weekly([50] * 9, age_band="0-64"), weekly([50] * 8 + [200], age_band="65+")])
    with pytest.raises(InputError, match=r"200 visits in the group 65\+, which is more than the 107 people"):
        plan_for(split, population=1000)
    visits = read_visits(weekly([500] * 9))
    with fitting_context():
        make_plan(visits, load_setup(None, 20_000, None), CalibrationOptions(confirm=0, population=1000))
    assert "4.5 visits for each person" in visits.origin.warnings[-1]


def test_taiwans_weeks_are_the_publishers(reference):
    visits = read_visits(reference / "influenza" / "taiwan_nhi_weekly.csv")
    series = pd.Series(visits.visits.ravel(), visits.calendar.labels(np.arange(len(visits.visits))))
    assert series.sum() == 20_652_550 and series["2009-09-06"] == 54_494 and series["2009-11-22"] == 107_840
    assert (
        series["2008-12-28"] == 19_917 + 15_285
        and series["2010-01-03"] == 39_926
        and not visits.origin.warnings
    )


@pytest.mark.parametrize(
    ("file", "groups"), [("taiwan_nhi_county_2009_2010.csv", 6), ("taiwan_rods_age_2009_2010.csv", 5)]
)
def test_groups_share_out_every_visit_and_every_person_once(reference, file, groups):
    split, whole = (
        plan_for(reference / "influenza" / file, "taiwan-2009-fit", by=by).groups for by in (None, "total")
    )
    assert split.visits.shape == (33, groups)
    assert_allclose(split.visits.sum(axis=1), whole.visits[:, 0])
    assert_allclose(split.weights.sum(axis=0), 1)


def test_one_county_is_matched_to_its_own_people():
    groups = plan_for(weekly([50] * 9, county="臺北市")).groups
    assert groups.population_shares == pytest.approx([2_618_772 / 23_162_123])


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ({"disease.transmisibility": "uniform:low=0.1,high=0.2"}, "Did you mean 'disease.transmissibility'"),
        ({"disease.symptomatic": "normal:mean=0.6,sd=0.3"}, "whose prior reaches -0.51"),
        ({"measures.masks.coverage": "beta:a=1,b=1"}, "name of a measure"),
        ({"disease.transmissibility": "uniform:low=0.1,high=0.2"}, "Nobody would be infected"),
        ({"days": "uniform:low=10,high=20"}, "cannot vary"),
        ({"contacts.preset": "uniform:low=0,high=1"}, "Expected text"),
        ({PREFIX + "persistence": "lognormal:median=1,sdlog=1"}, "between 0 and 1"),
    ],
)
def test_a_prior_that_cannot_work_is_refused_before_any_run(fit, message):
    with pytest.raises(InputError, match=message):
        plan_for(VISITS, {"fit": fit})


def test_any_numeric_key_can_be_set():
    setup = load_setup(
        {"measures": [{"kind": "vaccination", "priority": ["65+", "0+"], "coverage": [0.5, 0.5]}]},
        20_000,
        None,
    )
    values = {
        "disease.immune.65+": 0.3,
        "disease.visits.1": 0.2,
        "population.sizes.work_group": 30.4,
        "reservoirs.survival": 0.5,
        "measures.vaccination.coverage.1": 0.1,
        "measures.vaccination.from": 9.7,
    }
    changed = setup.with_values(values)
    scenario, (measure,) = changed.scenario, changed.measures
    assert (scenario.disease.immune, scenario.disease.visits[1], scenario.reservoirs.survival) == (
        {"65+": 0.3},
        0.2,
        0.5,
    )
    assert (scenario.population.sizes.work_group, measure.coverage, measure.from_) == (30, (0.5, 0.1), 10)


@pytest.mark.slow
def test_a_calibration_recovers_the_truth_resumes_after_ctrl_c_and_answers_what_ifs(command, tmp_path):
    assert command(*ARGUMENTS, "--out", "whole").status == 0
    fit = epiberg.load(tmp_path / "whole")
    for key, truth in TRUTH.items():
        assert scalar(fit, key).lower < truth < scalar(fit, key).upper
    ahead, actual = rows(fit, "visits")[-4:], pd.read_csv(VISITS, index_col="date")["visits"]
    assert ((ahead["lower"] < actual[ahead.index]) & (actual[ahead.index] < ahead["upper"])).all()
    infections = rows(fit, "infections")["mean"][:-4].sum()
    assert infections / 23_162_123 == pytest.approx(scalar(fit, "attack_rate").mean, rel=0.05)
    assert fit.record["sampling"]["runs"] <= 200

    def runs_kept():
        with (
            suppress(sqlite3.Error),
            closing(sqlite3.connect(f"file:{tmp_path}/parts/runs.sqlite?mode=ro", uri=True)) as store,
        ):
            return store.execute("SELECT count(*) FROM runs").fetchone()[0]
        return 0

    with subprocess.Popen(
        [sys.executable, "-m", "epiberg", *map(str, ARGUMENTS), "--out", "parts", "--quiet"]
    ) as process:
        while runs_kept() < 50 and process.poll() is None:
            time.sleep(0.2)
        process.send_signal(signal.SIGINT)
    assert process.returncode and not (tmp_path / "parts" / "run.json").exists()
    assert command(*ARGUMENTS, "--out", "parts").status == 0
    assert epiberg.load(tmp_path / "parts").record["sampling"]["runs_found_on_disk"] >= 50
    assert (tmp_path / "parts" / "estimates.csv").read_text() == (
        tmp_path / "whole" / "estimates.csv"
    ).read_text()

    assert command("flu", "run", "--posterior", "whole", "--people", 100_000, "--out", "run").status == 0
    again = scalar(epiberg.load(tmp_path / "run"), "attack_rate")
    assert again.lower < scalar(fit, "attack_rate").median < again.upper and again.sd > 0.01
    no_holiday = {"extends": "one-season", "measures": [{"name": "holiday", "coverage": 0}]}
    what_if = flu.compare({"fitted": "one-season", "open": no_holiday}, posterior=fit, people=100_000)
    assert scalar(what_if, "mean_peak_change", "open").lower > 0
    assert any("changes or drops measures.holiday.coverage" in warning for warning in what_if.warnings)


@pytest.mark.slow
@pytest.mark.long
def test_a_fit_by_age_gives_each_group_its_own_curve(reference, tmp_path):
    file = reference / "influenza" / "taiwan_rods_age_2009_2010.csv"
    fit = flu.calibrate(
        file,
        from_="2009-07-26",
        until="2009-09-06",
        people=50_000,
        confirm=0,
        budget=100,
        draws=100,
        forecast=1,
    )
    fit.save(tmp_path)
    assert rows(fit, "visits")["mean"].sum() == pytest.approx(
        sum(rows(fit, "visits", age)["mean"].sum() for age in ("0-6", "7-12", "13-18", "19-64", "65+"))
    )
    assert rows(fit, "visits").loc["2009-09-06", "median"] == pytest.approx(25_593, rel=0.1)
    assert any("taken to be Taiwan's 23,162,123" in warning for warning in fit.warnings)
