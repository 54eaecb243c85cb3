"""Populations from a national table of ages and the sizes of households. The tables here are invented."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from epiberg import InputError
from epiberg.flu import Simulator
from epiberg.flu.scenarios.targets import about_population
from epiberg.simulators.flu import layout
from epiberg.simulators.flu.layout import Person, household_starts
from epiberg.simulators.flu.sized_households import households_of_sizes

YOUNG = "age_band,population|0-4,1600000|5-14,2700000|15-29,2800000|30-64,2600000|65+,300000"
OLD = "age_band,population|0-4,400000|5-14,900000|15-29,1500000|30-64,4500000|65+,2700000"
LARGE = [0.02, 0.03, 0.05, 0.08, 0.1, 0.12, 0.12, 0.11, 0.09, 0.08, 0.06, 0.05, 0.04, 0.03, 0.01]
LARGE += [0] * 14 + [0.01]


@pytest.fixture
def country(table):
    def build(ages=YOUNG, people=100_000, **keys):
        return Simulator({"population": {"ages": str(table(ages))} | keys}, people=people)._setup

    return build


def people_of(setup):
    return Person.unpack(setup.population.layout.person)


def sizes_of(setup):
    return np.diff(household_starts(setup.population.layout.person))


def test_every_place_in_a_household_of_every_size_survives_packing():
    size = np.repeat(np.arange(1, 31), np.arange(1, 31))
    place = np.concatenate([np.arange(each) for each in range(1, 31)])
    for others in (0, 1):
        age, female, in_cluster, kind = (np.full(len(size), others * most) for most in (127, 1, 63, 6))
        person = Person(age, female, place, size, in_cluster, in_cluster, kind)
        assert_array_equal(Person.unpack(person.pack()), person)


@pytest.mark.parametrize(("ages", "shares"), [(YOUNG, LARGE), (OLD, [0.4, 0.33, 0.13, 0.1, 0.04])])
def test_ages_and_sizes_are_those_of_the_tables_and_no_child_lives_alone(country, ages, shares):
    setup = country(ages, household_sizes=shares)
    age, sizes = people_of(setup).age, sizes_of(setup)
    stated = [int(row.split(",")[1]) / 1e7 for row in ages.split("|")[1:]]
    assert_allclose(np.histogram(age, [0, 5, 15, 30, 65, 128])[0] / len(age), stated, atol=2e-4)
    assert_allclose(np.bincount(sizes)[1:] / len(sizes), shares, atol=5e-4)
    assert np.maximum.reduceat(age, sizes.cumsum() - sizes).min() >= 19
    assert setup.full_size == 10_000_000 and len(setup.regions.counties) == 1
    assert ["measured in small" in text for text in about_population(setup)] == [True] * (shares is LARGE)


@pytest.mark.parametrize("keys", [{}, {"household_sizes": [0.03, 0.04, 0.06, 0.08, 0.1, 0.69]}])
def test_a_large_mean_is_reached_with_a_spread_of_sizes(country, keys):
    sizes = sizes_of(country(household_size=8.7, **keys))
    assert sizes.mean() == pytest.approx(8.7, abs=0.02)
    assert np.bincount(sizes).max() < 0.2 * len(sizes) and sizes.max() > 20
    if keys:
        assert_allclose(np.bincount(sizes.clip(max=6))[1:] / len(sizes), keys["household_sizes"], atol=1e-3)


@given(
    st.lists(st.integers(0, 40), min_size=3, max_size=3).filter(any),
    st.lists(st.integers(0, 9), min_size=1, max_size=30).filter(any),
)
def test_any_people_are_housed_once_each_with_an_adult(by_band, weights):
    by_age = np.repeat(by_band, [19, 46, 35])
    shares = np.pad(weights, (0, 30 - len(weights))) / sum(weights)
    homes = households_of_sizes(by_age, shares, np.random.default_rng(0))
    assert homes.sizes.sum() == len(homes.ages) == by_age.sum()
    assert 1 <= homes.sizes.min() <= homes.sizes.max() <= 30
    assert np.maximum.reduceat(homes.ages, homes.sizes.cumsum() - homes.sizes).min() >= 19


def test_a_target_that_cannot_be_met_is_warned_of(country):
    (warning,) = about_population(country(household_sizes=[0.9, 0.1]))
    assert "misses what the scenario asks for" in warning and "not 90.0 %" in warning


def test_children_who_are_not_enrolled_are_at_home_or_at_work(country):
    shares = {"kindergarten": 0.1, "elementary_school": 0.7, "middle_school": 0.5, "high_school": 0.25}
    person = people_of(country(school_enrolment=shares, employment=0.6))

    def share(kind, first, last):
        return (person.day_kind[(first <= person.age) & (person.age <= last)] == kind).mean()

    assert share(layout.DAY_GROUPS.index("elementary_school"), 7, 11) == pytest.approx(0.7, abs=0.01)
    assert share(layout.AT_HOME, 12, 14) == pytest.approx(0.5, abs=0.01)
    assert share(layout.HIGH_SCHOOL, 15, 18) == pytest.approx(0.25, abs=0.01)
    assert share(layout.WORK_GROUP, 15, 18) == pytest.approx(0.75 * 0.6, abs=0.02)


def test_a_column_with_one_region_names_it_and_two_sexes_are_added(country):
    rows = [f"Ruritania,{sex},{row}" for row in YOUNG.split("|")[1:] for sex in "FM"]
    setup = country("|".join(["region,sex,age_band,population", *rows]))
    assert setup.regions.counties == ["Ruritania"] and setup.full_size == 20_000_000


@pytest.mark.parametrize(
    ("ages", "keys", "message"),
    [
        (YOUNG, {"household_sizes": [0.3, 0.3, 0.3]}, "sum to 0.9, not 1"),
        (YOUNG, {"household_sizes": [30, 70]}, "household_sizes"),
        (YOUNG, {"household_sizes": [1 / 31] * 31}, "household_sizes"),
        ("age_band,size|0+,50000", {}, "Give it the header 'population'"),
        (YOUNG + "|0-4,5", {}, "listed twice"),
        ("age_band,population|0-19,0.3|20+,0.7", {}, "shares or thousands"),
        ("region,age_band,population|A,0+,50000|B,0+,50000", {}, "several regions"),
    ],
)
def test_tables_that_cannot_be_right_are_refused(country, ages, keys, message):
    with pytest.raises(InputError, match=message):
        country(ages, **keys)
