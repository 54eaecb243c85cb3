import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from epiberg import InputError
from epiberg.flu import Simulator
from epiberg.flu.studies.r0 import r0_by_setting
from epiberg.simulators.flu.households import form_households
from epiberg.simulators.flu.layout import AT_HOME, WORK_GROUP, Person


def figure(census, name):
    return census[census["figure"] == name].set_index("group")


def test_the_census_matches_the_published_figures():
    census = Simulator({"population": {"long_distance": 0}}, people=2_316_212).census()
    assert figure(census, "households").loc["all", "built"] == pytest.approx(732_000, rel=0.005)
    assert_allclose(figure(census, "share of households")["built"], [0.2612, 0.15, 0], atol=0.005)
    tolerances = {
        "share aged": 0.0005, "share working": 0.003, "share of households made as": 0.01,
        "share under 15": 0.001, "share 65+": 0.001, "share leaving their region": 0.006,
        "share of preschoolers enrolled": 0.01, "people": 1,
    }  # fmt: skip
    for name, tolerance in tolerances.items():
        assert_allclose(
            figure(census, name)["built"], figure(census, name)["target"], atol=tolerance, err_msg=name
        )
    sizes = figure(census, "mean size")
    assert_allclose(sizes["built"].drop("kindergarten"), sizes["target"].dropna(), rtol=0.04)
    assert 10 < sizes.loc["kindergarten", "built"] < 30
    assert figure(census, "kindergarten classes")["built"].sum() == pytest.approx(4 * 698.2, rel=0.02)


@pytest.mark.parametrize("people", [10_000, 54_321])
def test_everyone_is_in_one_group_of_each_kind(people):
    layout = Simulator(people=people)._setup.population.layout
    person, places, everyone = Person.unpack(layout.person), layout.neighbourhoods, np.arange(people)
    assert_array_equal(np.sort(layout.by_day), everyone)
    position = np.argsort(layout.by_day)
    assert (layout.group_start[layout.day_group] <= position).all() and (
        position < layout.group_start[layout.day_group + 1]
    ).all()
    assert_array_equal(person.day_kind, person.day_kind[layout.by_day[layout.group_start[layout.day_group]]])
    by_day = layout.group_neighbourhood[layout.day_group]
    for half, (where, index) in enumerate([(layout.home, everyone), (by_day, position)]):
        for start, size in ((places.start, places.size), (places.community_start, places.community_size)):
            assert (
                (index - start[half, where] >= 0) & (index - start[half, where] < size[half, where])
            ).all()
    assert_array_equal(layout.home, layout.home[everyone - person.cluster_place + person.cluster_size - 1])
    assert (person.household_place <= person.cluster_place).all()
    assert_array_equal(by_day[person.day_kind == AT_HOME], layout.home[person.day_kind == AT_HOME])
    local = person.day_kind != WORK_GROUP
    assert_array_equal(places.county[by_day[local]], places.county[layout.home[local]])


@given(st.lists(st.integers(0, 300), min_size=4, max_size=4), st.floats(1.5, 6), st.integers(0, 99))
def test_any_ages_are_housed_and_no_child_lives_alone(counts, size, seed):
    by_age = np.zeros(100, int)
    by_age[[5, 16, 40, 70]] = counts
    by_age[30] = 1 + sum(counts[:2]) // 6
    households = form_households(by_age, size, np.random.default_rng(seed))
    assert_array_equal(np.bincount(households.ages, minlength=100), by_age)
    assert (
        households.sizes.sum() == by_age.sum() and 1 <= households.sizes.min() <= households.sizes.max() <= 7
    )
    assert (np.maximum.reduceat(households.ages, households.sizes.cumsum() - households.sizes) >= 19).all()


@pytest.mark.slow
def test_the_368_townships_run_as_a_users_own_tables(reference):
    folder = reference / "taiwan_demography"
    tables = {"regions": folder / "townships_2014.csv", "flows": folder / "commuting_township_2000.csv"}
    simulator = Simulator({"population": tables}, people=1_000_000)
    census, towns = simulator.census(), pd.read_csv(tables["regions"])
    assert_allclose(
        figure(census, "people")["built"].drop("all"),
        towns.groupby("county", sort=False)["population"].sum() / 23.433753,
        atol=5,
    )
    assert figure(census, "share aged").loc["0-4", "built"] == pytest.approx(
        towns["age_0_4"].sum() / 23_433_753, abs=3e-4
    )
    assert figure(census, "households").loc["all", "built"] == pytest.approx(8_382_699 / 23.433753, rel=0.01)
    leaving = (
        figure(census, "share leaving their region")["built"]
        @ figure(census, "people")["built"].drop("all")
        / 1e6
    )
    assert leaving == pytest.approx((21_335_199 - 17_428_536) / 23_433_753 + 0.01 * 0.49, abs=0.003)
    by_county = simulator.run().tree["simulation"]["infections"].sum(("replicate", "time", "age"))
    assert len(by_county) == 22 and (by_county > 0).sum() >= 20


def test_ages_and_flows_can_come_from_long_tables(reference):
    names = {
        "regions": "county_centroids",
        "ages": "population_county_age_2010",
        "flows": "commuting_county_2000",
    }
    tables = {key: reference / "taiwan_demography" / f"{name}.csv" for key, name in names.items()}
    census = Simulator({"population": tables}, people=500_000).census()
    assert figure(census, "share 65+").loc["Chiayi County", "built"] == pytest.approx(0.157, abs=0.001)
    assert figure(census, "share leaving their region").loc["New Taipei City", "built"] == pytest.approx(
        0.14, abs=0.02
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[disease]|transmisibility = 0.1", "Did you mean 'disease.transmissibility'"),
        ("[disease]|transmissibility = 2", "disease.transmissibility"),
        ("[disease]|transmissibility = nan", "disease.transmissibility"),
        ("[disease]|transmissibility = 0.1|r0 = 1.3", "not both"),
        ("[disease]|infectious_chances = [0.5, 0.5, 0.5, 0.5]", "sum to 2"),
        ("[disease]|latent_days = [0.25, 1, 2]", "steps_per_day"),
        ("days = 'long'", "days: Expected a whole number"),
        ("start = 'soon'", "start: Expected a date, written like"),
        ("contacts.preset = 'x'", "contacts.preset: Expected 'germann' or 'taiwan', not 'x'"),
        ("days = = 3", "line 1"),
        ("population = 5", "is a section"),
        ("[population]|people = 500", "population.people"),
        ("[population]|people = 900_000_000_000", "GB of memory"),
        ("[population]|regions = 'none.csv'", "none.csv"),
        ("[seeding]|counties = ['Taipei']", "Did you mean 'Taipei City'"),
        ("[seeding]|infections = 20_000_000", "over half"),
        ("[[measures]]|kind = 'reunion'", "measures"),
    ],
)
def test_a_bad_scenario_is_refused_before_anything_is_built(table, monkeypatch, text, message):
    monkeypatch.setattr("epiberg.flu.scenarios.population.build_population", lambda *_: pytest.fail("built"))
    with pytest.raises(InputError, match=message):
        Simulator(table(text, "scenario.toml"))


@pytest.mark.parametrize(
    ("regions", "flows", "message"),
    [
        ("region,population|A,9000|A,9000", None, "row 3.*twice"),
        ("region,population|A,9000|B,9000", None, "'lat' and 'lon'"),
        ("region,age_0_14,age_20_plus|A,9000,9000", None, "without gaps"),
        (
            "region,population|A,9000|B,9000",
            "origin,destination,persons|A,C,5",
            "row 2.*not in the table of regions",
        ),
    ],
)
def test_bad_tables_are_refused(table, regions, flows, message):
    with pytest.raises(InputError, match=message):
        Simulator({"population": {"regions": table(regions), "flows": flows and table(flows, "flows.csv")}})


@pytest.mark.parametrize("share", [0.001, 0.039, 0.18])
@pytest.mark.parametrize("moving", [False, True])
def test_mixed_generations_are_set_without_changing_the_totals(share, moving):
    usual, changed = (
        Person.unpack(Simulator({"population": keys}, people=100_000)._setup.population.layout.person)
        for keys in ({}, {"mixed_generations": share, "elders_move_out": moving})
    )
    starts = np.flatnonzero(changed.household_place == 0)
    youngest, oldest = np.minimum.reduceat(changed.age, starts), np.maximum.reduceat(changed.age, starts)
    assert ((youngest < 15) & (oldest >= 65)).mean() == pytest.approx(share, abs=0.001)
    assert oldest.min() >= 19 and changed.female.sum() == usual.female.sum()
    assert_array_equal(np.bincount(changed.age), np.bincount(usual.age))
    new_households = len(starts) - (usual.household_place == 0).sum()
    assert (new_households > 2500) == (moving and share < 0.15) and (moving or new_households == 0)


def test_r0_falls_when_elders_move_out_and_not_when_they_swap():
    changes = {}, {"mixed_generations": 0.001}, {"mixed_generations": 0.001, "elders_move_out": True}
    usual, swapped, moved = (
        r0_by_setting(Simulator({"population": keys}, people=100_000)._setup).sum() for keys in changes
    )
    assert swapped == pytest.approx(usual, rel=0.005) and moved < 0.97 * usual


@pytest.mark.parametrize("size", [10, 30])
def test_kindergarten_classes_have_the_size_asked_for(size):
    census = Simulator({"population": {"sizes": {"kindergarten_class": size}}}, people=200_000).census()
    built = census.query("figure == 'mean size' and group == 'kindergarten'")["built"].item()
    assert built == pytest.approx(size, rel=0.05)
