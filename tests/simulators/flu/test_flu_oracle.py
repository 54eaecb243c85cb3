"""Measures, reservoirs and large households, each against the pairwise model."""

import numpy as np
import pytest
from msgspec import structs
from scipy import stats
from small_population import LIMIT, engine_features, largest_gap, oracle_features, small_setup

from epiberg.flu.studies.r0 import r0_by_setting
from epiberg.simulators.flu.layout import Person

pytestmark = pytest.mark.slow
DOSE = 4e-4
CASES = {
    "reunion": ({"measures.reunion.days": 5}, {"measures.reunion.days": 4}),
    "local reunion": ({"measures.local.days": 8}, {"measures.local.days": 5}),
    "reservoirs": ({"reservoirs.dose_response": DOSE}, {"reservoirs.survival": 0.55}),
    "suspension": ({"measures.class_suspension.coverage": 1}, {"measures.class_suspension.cases": 3}),
}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """All are present and switched off, so that one compilation serves."""
    measures = [
        {"kind": "reunion", "from": 4, "days": 0},
        {"kind": "class_suspension", "from": 3, "coverage": 0},
        {"kind": "reunion", "name": "local", "from": 4, "days": 0, "counties": ["West"]},
    ]
    return small_setup(tmp_path_factory.mktemp("small"), measures=measures, reservoirs={"dose_response": 0.0})


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.long] * ("reunion" in case)) for case in CASES]
)
def test_the_pairwise_model_agrees_and_would_notice_a_small_change(small, case):
    extras = {
        "reunion": {"reunion": (range(4, 9), small.parameters.measures[0].plan.host)},
        "local reunion": {
            "reunion": (range(4, 12), small.parameters.measures[2].plan.host),
            "on_holiday": np.arange(1500) >= 900,
        },
        "reservoirs": {"reservoir": (DOSE, 0.65)},
        "suspension": {"suspension": 3},
    }
    oracle, (right, wrong) = oracle_features(small, **extras[case]), CASES[case]
    assert largest_gap(engine_features(small, small.with_values(right).parameters, 400), oracle) < LIMIT
    assert (
        largest_gap(engine_features(small, small.with_values(right | wrong).parameters, 400), oracle) > LIMIT
    )


def test_r0_with_reservoirs_is_the_engines_first_generation(small):
    setup = small.with_values({"reservoirs.dose_response": DOSE, "seeding.infections": 1})
    stages = setup.parameters.stages._replace(latent=np.full(3, 31.0))
    caused = engine_features(small, setup.parameters._replace(stages=stages), 3000)[:, 0] - 1
    assert caused.mean() == pytest.approx(r0_by_setting(setup).sum(), abs=3.5 * stats.sem(caused))
    assert caused.mean() > 1.2 * r0_by_setting(small).sum()


def test_whole_households_without_elders_join_those_with_them(small):
    person, (host, _, order) = (
        Person.unpack(small.population.layout.person),
        small.parameters.measures[0].plan,
    )
    household = (person.household_place == 0).cumsum() - 1
    elders = np.bincount(household, person.age >= 65)
    assert (elders[household[host]] > 0).all() and (np.diff(host[order]) >= 0).all()
    assert (household[host] == household)[elders[household] > 0].all()
    guests = np.bincount(household[host[person.household_place == 0]], minlength=len(elders)) - 1
    assert guests[elders == 2].mean() == pytest.approx(2 * guests[elders == 1].mean(), rel=0.3)


@pytest.mark.long
def test_the_pairwise_model_agrees_on_households_of_up_to_thirty(tmp_path):
    shares = np.bincount([1, 4, 8, 15, 16, 17, 23, 30], minlength=31)[1:] / 8
    large = small_setup(tmp_path, population={"household_sizes": shares.tolist()})
    assert set(Person.unpack(large.population.layout.person).household_size) >= {1, 15, 16, 17, 30}
    oracle = oracle_features(large)
    assert largest_gap(engine_features(large, large.parameters, 400), oracle) < LIMIT
    contacts = structs.replace(large.scenario.contacts, household=[0.54, 0.27, 0.36])
    weaker = large.changed(contacts=contacts)
    assert largest_gap(engine_features(large, weaker.parameters, 400), oracle) > LIMIT


def test_the_pairwise_model_agrees_on_a_vaccine_whose_effects_differ_by_age(tmp_path):
    effects = {
        "susceptibility": {"0-18": 0.2, "65+": 0.4, "all": 0},
        "illness": {"0-49": 0, "50+": 0.5},
        "infectiousness": {"0-9": 0.5, "all": 0},
    }
    vaccinated, alike = (
        small_setup(tmp_path, measures=[{"kind": "vaccination", "from": -14} | effects | keys])
        for keys in ({}, {"susceptibility": {"all": 0.08}})
    )
    age = Person.unpack(vaccinated.population.layout.person).age
    factors = (
        np.select([age <= 18, age >= 65], [0.8, 0.6], 1),
        np.where(age < 50, 1, 0.5),
        np.where(age < 10, 0.5, 1),
    )
    oracle = oracle_features(vaccinated, vaccine=factors)
    assert largest_gap(engine_features(vaccinated, vaccinated.parameters, 400), oracle) < LIMIT
    assert largest_gap(engine_features(alike, alike.parameters, 400), oracle) > LIMIT
