"""Beds, scaling up and sweeps, on the engine itself."""

import numpy as np
import pytest
from helpers import scalar
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import epiberg
from epiberg import InputError, flu

OUTCOMES = {"hospitalisations": 0.02, "deaths": 0.001, "days_in_hospital": 5, "intensive_care": 0.2}
NONE = {
    "days": 150,
    "population": {"people": 1_000_000},
    "disease": {"r0": 1.6},
    "outcomes": OUTCOMES | {"beds": 500},
}
VACCINE = NONE | {"measures": [{"kind": "vaccination", "from": -14, "doses": 100_000}]}
POLICIES, SMALL = {"none": NONE, "vaccine": VACCINE}, {"people": 20_000, "replicates": 3}


def run(days=150, **outcomes):
    return flu.Simulator(NONE | {"outcomes": OUTCOMES | outcomes}, people=20_000, days=days).run(2)


def nationwide(fit):
    return fit.tree["simulation"].to_dataset().sum(["age", "county"])


@pytest.mark.parametrize(("stay", "mean"), [(5, 5), (2.5, 2.5), ("gamma:mean=6,sd=4", 6)])
def test_bed_nights_are_admissions_times_the_mean_stay(stay, mean):
    runs = nationwide(run(days_in_hospital=stay, days_to_admission="gamma:mean=3,sd=2"))
    admitted = 0.02 * runs["symptomatic"].sum("time")
    assert_allclose(runs["admissions"].sum("time"), admitted, rtol=1e-4)
    assert_allclose(runs["beds"].sum("time"), mean * admitted, rtol=2e-3)


def test_beds_are_those_of_a_plain_ward_list():
    fit = run(days_to_admission=3, beds=600)
    beds = np.zeros((2, 200))
    for (replicate, onset), ill in np.ndenumerate(nationwide(fit)["symptomatic"]):
        beds[replicate, onset + 3 : onset + 8] += 0.02 * ill
    assert_allclose(nationwide(fit)["beds"], beds[:, :150], atol=1e-9)
    assert scalar(fit, "peak_beds").mean == pytest.approx(beds.max(axis=1).mean())
    assert scalar(fit, "peak_intensive_care_beds").mean == pytest.approx(0.2 * beds.max(axis=1).mean())
    assert scalar(fit, "days_over_capacity").mean == (beds > 600 / 50).sum() / 2 > 0


def test_stays_that_outlast_the_run_are_reported():
    fit = run(days_in_hospital=120)
    runs = nationwide(fit)
    after = 120 * runs["hospitalisations"] - runs["beds"].sum("time")
    assert scalar(fit, "bed_nights_after_run").mean == pytest.approx(float(after.mean()))
    assert any("fall after the run ends" in text for text in fit.warnings) and not run().warnings


@pytest.mark.slow
def test_scaling_up_multiplies_counts_and_supplies_and_nothing_else():
    small, large = (flu.compare(POLICIES, scale_up=each, **SMALL) for each in (False, True))
    for name in ("deaths_averted", "peak_beds", "total_visits", "mean_cases_averted", "doses"):
        assert scalar(large, name, "vaccine").mean == pytest.approx(50 * scalar(small, name, "vaccine").mean)
    for name in ("attack_rate", "peak_day", "days_over_capacity", "share_of_cases_averted"):
        assert scalar(large, name, "vaccine").mean == pytest.approx(scalar(small, name, "vaccine").mean)
    assert scalar(large, "doses", "vaccine").mean == 100_000
    assert "those of a scale model of 20,000" in str(small) and "scaled up from" in str(large)
    runs = large.tree["simulation"]
    assert_allclose(runs["symptomatic_by_age_and_county"].sum(["age", "county"]), runs["symptomatic"])


@pytest.mark.slow
def test_a_scaled_up_model_agrees_with_the_whole_country(table):
    ages = table("age_band,population|0-14,1500000|15-64,3000000|65+,500000")
    country = VACCINE | {"days": 220, "population": {"ages": str(ages), "household_size": 4}}
    whole = flu.Simulator(country).run()
    scaled = flu.Simulator(country, people=100_000).run(30, scale_up=True)
    for name in ("total_symptomatic", "deaths", "hospitalisations", "peak_beds", "doses"):
        row = scalar(scaled, name)
        assert row.lower <= scalar(whole, name).mean <= row.upper < 1.35 * row.lower, name


@pytest.mark.slow
def test_each_cell_of_a_grid_is_its_own_separate_comparison(tmp_path):
    vary = {"disease.r0": [1.4, 1.8], "measures.vaccination.doses": "50000,200000"}
    flu.compare(POLICIES, vary=vary, seed=4, **SMALL).save(tmp_path)
    sweep = epiberg.load(tmp_path)
    assert len(sweep.groups) == 4
    for r0, doses in [(r0, doses) for r0 in (1.4, 1.8) for doses in (50_000, 200_000)]:
        none = NONE | {"disease": {"r0": r0}}
        vaccine = none | {"measures": [VACCINE["measures"][0] | {"doses": doses}]}
        alone = flu.compare({"none": none, "vaccine": vaccine}, seed=4, **SMALL).estimates()
        label = f"disease.r0={r0}, measures.vaccination.doses={doses}"
        cell = sweep.estimates().query("by == @label").drop(columns="by").reset_index(drop=True)
        assert_frame_equal(cell, alone, check_exact=True)
        assert_frame_equal(sweep[label].estimates(), alone, check_exact=True)


@pytest.mark.slow
def test_values_that_the_engine_traces_do_not_compile_again(compilations):
    simulator = flu.Simulator(VACCINE, people=20_000)
    simulator.run()
    compilations.clear()
    sweep = simulator.run(vary={"disease.r0": [1.2, 2], "measures.vaccination.illness": [0.1, 0.9]})
    assert not compilations and sweep.estimates().query("quantity == 'deaths'")["mean"].nunique() > 4


def test_each_replicate_runs_every_policy_at_its_own_draw_from_a_prior():
    fit = flu.compare(POLICIES, vary={"disease.r0": "uniform:low=1.3,high=2.1"}, people=20_000, replicates=4)
    drawn = fit.tree["drawn"]["disease.r0"].to_numpy()
    assert sorted(np.digitize(drawn, [1.3, 1.5, 1.7, 1.9, 2.1])) == [1, 2, 3, 4]
    fixed = {name: keys | {"disease": {"r0": float(drawn[2])}} for name, keys in POLICIES.items()}
    alone = flu.compare(fixed, **SMALL)
    assert_array_equal(*(each.tree["simulation"]["infections"][2] for each in (fit, alone)))
    assert [scalar(fit, "chance_best", name).mean for name in POLICIES] == [0, 1]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"disease.r1": [1, 2]}, "r0"),
        ({"nonsense": [1, 2]}, "nonsense"),
        ({"disease.r1": "uniform:low=1,high=2"}, "r0"),
        ({"measures.vacination.doses": [1]}, "vaccination"),
        ({"reservoirs.survival": [0.5]}, r"no scenario has \[reservoirs\]"),
        ({"days": [100, 200]}, "cannot vary"),
        ({"disease.r0": [1.5, -1]}, "disease.r0=-1"),
        ({"disease.r0": [1.5, 40]}, "r0"),
        ({"disease.r0": "1.5,high"}, "'high' is not a number"),
        ({"disease.r0": [1.5, 1.5]}, "given twice"),
        ({"measures.vaccination.doses": "5,000"}, "without one"),
        ({"disease.symptomatic": "normal:mean=0.9,sd=2"}, "the prior gives"),
        ({"disease.r0": np.linspace(1, 2, 11), "seeding.infections": range(1, 11)}, "110 comb.* 660 runs"),
    ],
)
def test_what_cannot_vary_is_refused_before_anything_runs(monkeypatch, vary, message):
    monkeypatch.setattr("epiberg.flu.running.replicates.do_run", None)
    with pytest.raises(InputError, match=message):
        flu.compare(POLICIES, vary=vary, **SMALL)


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        ({"beds": 10}, "needs outcomes.days_in_hospital"),
        ({"days_in_hospital": 4}, "needs outcomes.hospitalisations"),
        (OUTCOMES | {"days_in_hospital": "gama:mean=3,sd=1"}, "outcomes.days_in_hospital"),
        (OUTCOMES | {"days_to_admission": -1}, "days_to_admission"),
    ],
)
def test_outcomes_that_cannot_be_worked_out_are_refused(outcomes, message):
    with pytest.raises(InputError, match=message):
        flu.Simulator({"outcomes": outcomes}, people=20_000)
