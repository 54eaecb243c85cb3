"""What a scenario takes from the one that it extends, and from a calibration. Nothing here is simulated."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from folders import FIXTURES

from epiberg import Fit, InputError, load
from epiberg.data.flu.scenario_files import BUNDLED
from epiberg.flu.scenarios.loading import load_setup
from epiberg.flu.scenarios.what_if import describe_statements
from epiberg.flu.studies.comparison import on_equal_terms
from epiberg.flu.studies.r0 import r0_by_setting
from epiberg.models.priors import parse_prior
from epiberg.storage.results import Saved

PEOPLE, TAIWAN = 10_000, 23_162_123
RELEASED = FIXTURES / "format1" / "flu-calibration"
ONE_SEASON = tomllib.loads(BUNDLED["one-season"].read_text(encoding="utf-8"))
SEASON = """start = 2030-11-03
[population]
people = 1_000_000
[disease]
visits = [0.2, 0.1, 0.1]
[seeding]
infections = 4000
imports_per_day = 300
[reservoirs]
dose_response = 1e-6
[[measures]]
kind = "vaccination"
doses = 200_000
doses_per_day = 5000
days = 30
[[measures]]
kind = "antivirals"
stock = 50_000
"""
COUNTS = {
    "seeding.infections": 8000.0,
    "seeding.imports_per_day": 500.0,
    "measures.vaccination.doses": 100_000.0,
    "measures.vaccination.doses_per_day": 2000.0,
    "measures.antivirals.stock": 30_000.0,
}
DRAWS = COUNTS | {
    "disease.transmissibility": 0.123,
    "disease.visits.1": 0.3,
    "disease.infectious_days.0": 2.0,
    "disease.immune.65+": 0.4,
    "contacts.work_group": 0.02,
    "reservoirs.survival": 0.5,
    "measures.vaccination.coverage": 0.9,
    "measures.vaccination.days": 20.0,
}


@pytest.fixture(scope="module", autouse=True)
def population():
    """Held, it is built once."""
    return setup_of(None).population


@pytest.fixture
def season(tmp_path):
    (tmp_path / "season.toml").write_text(SEASON)
    return tmp_path / "season.toml"


def setup_of(source, posterior=None):
    return load_setup(source, PEOPLE, None, posterior)


def calibration(source, draws):
    """The record that a calibration leaves, with these draws."""
    setup = load_setup(source, PEOPLE, None, calibrating=True)
    details = describe_statements(setup, list(draws)) | {
        "keys": list(draws),
        "stated_people": setup.stated_people,
    }
    record = {"model": "FluCalibration", "options": {"scenario": setup.options}, "details": details}
    posterior = xr.Dataset(
        {
            key: ("draw", np.resize(values, 2))
            for key, values in (draws | {"observation.multiplier": 1.0}).items()
        }
    )
    record = json.loads(json.dumps(record | {"converged": True, "warnings": []}))
    return Fit(Saved(record, xr.DataTree.from_dict({"posterior": posterior}), pd.DataFrame()))


def simulated(setup, replicate=0):
    return setup.with_values(setup.draw(replicate))


def counts(setup):
    parameters = simulated(setup).parameters
    campaign, stock = (measure.plan for measure in parameters.measures)
    return parameters.infections, parameters.imports_per_day, *campaign.given_before[[1, -1]], stock


@pytest.mark.parametrize(
    ("change", "restated"),
    [
        ({"description": "The same."}, None),
        ({"disease": {"transmissibility": 0.03}}, "disease.transmissibility"),
        ({"disease": {"transmissibility": 0.10}}, "disease.transmissibility"),
        ({"disease": {"r0": 1.1}}, "disease.transmissibility"),
        ({"disease": {"visits": [0.2, 0.1, 0.1]}}, "disease.visits.1"),
        ({"disease": {"infectious_hours": [72, 96, 120, 144]}}, "disease.infectious_days.0"),
        ({"disease": {"immune": {"65+": 0}}}, "disease.immune.65+"),
        ({"disease": {"immune": {"0-4": 0.1}}}, None),
        ({"contacts": {"work_group": 0}}, "contacts.work_group"),
        ({"seeding": {"infections": 4000}}, "seeding.infections"),
        ({"seeding": {"imports_per_day": 0}}, "seeding.imports_per_day"),
        ({"reservoirs": None}, "reservoirs.survival"),
        ({"measures": [{"name": "vaccination", "coverage": 1.0}]}, "measures.vaccination.coverage"),
        ({"measures": [{"name": "vaccination", "until": 50}]}, "measures.vaccination.days"),
        ({"measures": [{"name": "antivirals", "stock": 50_000}]}, "measures.antivirals.stock"),
        ({"measures": [{"kind": "vaccination", "coverage": 1.0, "doses": 5}]}, None),
        ({"population": {"people": 50_000}}, None),
    ],
)
def test_a_key_that_a_what_if_states_anew_wins_with_a_note_and_the_rest_are_drawn(season, change, restated):
    setup = setup_of({"extends": season} | change, calibration(season, DRAWS))
    assert setup.drawn_keys == [key for key in DRAWS if key != restated]
    assert setup.posterior.notes == [
        f"This scenario changes or drops {restated}, so its fitted value is not used."
    ] * bool(restated)


def test_the_calibrated_scenario_restates_nothing_however_it_is_given(season):
    child = {"extends": season, "population": {"people": 50_000}, "seeding": {"infections": 30}}
    for source in (season, child):
        fit = calibration(source, DRAWS)
        for given in (source, None, fit.record["options"]["scenario"] | {"days": 50}):
            assert setup_of(given, fit).drawn_keys == list(DRAWS)


@pytest.mark.parametrize("older", [False, True], ids=["today's", "format 1"])
def test_a_what_if_may_extend_or_copy_the_scenario_of_any_calibration(older):
    keys = list(ONE_SEASON["fit"])
    fit = load(RELEASED) if older else calibration("one-season", dict.fromkeys(keys, 0.1))
    assert setup_of("one-season", fit).drawn_keys == setup_of(ONE_SEASON, fit).drawn_keys == keys
    changes = (
        {"disease": {"transmissibility": 0.03}},
        {"seeding": {"infections": 9000}},
        {"measures": [ONE_SEASON["measures"][0] | {"coverage": 1.0}]},
    )
    for key, change in zip(keys, changes, strict=True):
        for base in ({"extends": "one-season"}, ONE_SEASON):
            assert setup_of(base | change, fit).drawn_keys == [other for other in keys if other != key]
    assert simulated(setup_of(ONE_SEASON | changes[0], fit)).transmissibility == 0.03
    assert keys[1] not in setup_of({"extends": "one-season", "seeding": {"infections": 30}}, fit).drawn_keys


@pytest.mark.parametrize("fitted", [True, False])
@pytest.mark.parametrize("way", ["flag", "extends", "copy", "larger"])
def test_a_calibrations_counts_keep_their_proportion_under_any_change_of_scale(season, way, fitted):
    source = {
        "flag": season,
        "extends": {"extends": season, "population": {"people": 50_000}},
        "copy": tomllib.loads(SEASON) | {"population": {"people": 50_000}},
        "larger": {"extends": season, "population": {"people": 4_000_000}},
    }[way]
    fit = calibration(season, COUNTS if fitted else {"disease.transmissibility": 0.1})
    assert counts(setup_of(source, fit)) == pytest.approx(
        (80, 5, 20, 1000, 300) if fitted else (40, 3, 50, 2000, 500)
    )


def test_a_count_that_a_smaller_what_if_states_is_for_its_own_people(season):
    child = {
        "extends": season,
        "population": {"people": 50_000},
        "measures": [{"name": "antivirals", "stock": 100}],
    }
    assert counts(setup_of(child, calibration(season, COUNTS))) == pytest.approx((80, 5, 20, 1000, 20))


@pytest.mark.parametrize("scaled", [False, True])
def test_inherited_counts_follow_population_people_as_they_follow_the_flag(season, scaled):
    child = {"extends": season, "seeding": {"scaled": scaled}}
    setup = load_setup(child | {"population": {"people": PEOPLE}}, None, None)
    assert counts(setup) == pytest.approx(counts(setup_of(child))) and counts(setup)[2:] == (50, 2000, 500)
    assert "0.01 times the people" in setup.origin.notes[-1]


def test_inherited_priors_on_counts_follow_population_people():
    parent, child = (
        setup_of({"extends": "taiwan-2009-fit", "population": {"people": people}}).scenario.fit
        for people in (TAIWAN, 100_000)
    )
    for key in parent:
        ratio = 100_000 / TAIWAN if key.startswith("seeding") or key.endswith("doses_per_day") else 1
        ours, theirs = parse_prior(child[key]), parse_prior(parent[key])
        expected = [theirs.mean * ratio, theirs.variance * ratio**2]
        np.testing.assert_allclose([ours.mean, ours.variance], expected, rtol=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"contacts": {"work_group": 0}},
        {"population": {"employment": 0.3}},
        {"disease": {"r0": 1.4, "symptomatic": 0.3}},
        {"reservoirs": {"dose_response": 1e-3}},
    ],
)
def test_a_comparison_keeps_the_virus_of_an_equal_r0(change):
    sources = {"base": {"disease": {"r0": 1.4}}, "other": {"disease": {"r0": 1.2}}}
    setups = on_equal_terms(
        {name: setup_of(source) for name, source in (sources | {"child": sources["base"] | change}).items()}
    )
    base, other, child = map(simulated, setups.values())
    assert child.parameters.transmissibility == base.parameters.transmissibility
    assert [r0_by_setting(setup).sum() for setup in (base, other)] == pytest.approx([1.4, 1.2])
    assert [bool(setup.r0_reference) for setup in setups.values()] == [False, False, True]


@pytest.mark.parametrize("draws", [{"disease.r0": [1.2, 1.6]}, {"disease.symptomatic": [0.4, 0.9]}])
def test_a_what_if_keeps_the_virus_of_each_draw(draws):
    base = {"disease": {"r0": 1.4}}
    fit = calibration(base, draws)
    fitted, alone = (setup_of(source, fit) for source in (base, base | {"contacts": {"work_group": 0}}))
    expected = [simulated(fitted, replicate).transmissibility for replicate in range(3)]
    assert expected[0] == expected[2] != expected[1]
    for setup in (alone, on_equal_terms({"fitted": fitted, "child": alone})["child"]):
        assert [simulated(setup, replicate).transmissibility for replicate in range(3)] == expected


def test_extending_changes_a_measure_by_its_default_name(tmp_path):
    (before,), (after,) = (
        setup_of({"extends": "vaccinate", "measures": changes}).measures
        for changes in ([], [{"name": "vaccination", "doses": 7}])
    )
    assert (after.doses, after.priority) == (7, before.priority)
    (tmp_path / "two.toml").write_text('[[measures]]\nkind = "masks"\n' * 2)
    child = {
        "extends": tmp_path / "two.toml",
        "measures": [{"name": "masks_2", "kind": "masks", "coverage": 1}],
    }
    assert [measure.coverage for measure in setup_of(child).measures] == [0.5, 1]
    with pytest.raises(InputError, match="Did you mean 'vaccination'"):
        setup_of({"extends": "vaccinate", "measures": [{"name": "vacination", "doses": 7}]})
