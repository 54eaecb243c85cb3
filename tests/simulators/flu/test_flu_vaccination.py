"""Deliveries of vaccine, and putting people at high risk first."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from epiberg import InputError
from epiberg.flu import Simulator
from epiberg.simulators.flu.layout import age_of

PEOPLE, DAYS = 20_000, 30
KEY = jax.random.key(1)


def vaccinating(scenario=(), people=PEOPLE, **keys):
    base = {"days": DAYS, "population": {"people": PEOPLE}, "seeding": {"infections": 200}}
    return Simulator(base | dict(scenario) | {"measures": [{"kind": "vaccination"} | keys]}, people=people)


def doses_by(simulator, last_day):
    parameters = simulator.parameters_with({"measures.vaccination.until": last_day})
    return int(simulator.simulate(KEY, parameters).used[0]["doses"])


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.dictionaries(st.integers(-5, 35), st.integers(0, 6000), min_size=1, max_size=4),
    st.integers(-3, 12),
    st.integers(50, 3000),
)
def test_doses_are_those_of_a_plain_ledger_and_never_precede_their_delivery(deliveries, first, daily):
    simulator = vaccinating(deliveries=deliveries, doses_per_day=daily, **{"from": first})
    stock, given_by = 0, {-6: 0}
    for day in range(-5, DAYS):
        stock += deliveries.get(day, 0)
        today = min(stock, daily, PEOPLE - given_by[day - 1]) * (day >= first)
        stock, given_by[day] = stock - today, given_by[day - 1] + today
    for day in range(max(first, 0), DAYS, 4):
        assert doses_by(simulator, day) == given_by[day]


def test_nobody_is_protected_before_the_vaccine_arrives():
    perfect = {"susceptibility": 1, "build_up_days": 0, "doses_per_day": 1e6}
    late, never = (
        (each := vaccinating(deliveries={day: PEOPLE}, **perfect)).simulate(KEY, each.parameters)
        for day in (12, 500)
    )
    assert_array_equal(late.infections[:12], never.infections[:12])
    assert not late.infections[12:].any() and never.infections[12].any()


def test_a_file_of_dates_is_the_same_as_days_and_follows_the_scale(table):
    path = table("Date,Doses|2030-01-11,3000|2030-01-03,1000|2030-01-11,2000")
    dated = vaccinating({"start": "2030-01-01"}, deliveries=str(path), doses_per_day=1e6)
    assert [doses_by(dated, day) for day in (1, 2, 9, 10)] == [0, 1000, 1000, 6000]
    half = vaccinating({"start": "2030-01-01"}, PEOPLE // 2, deliveries=str(path))
    assert half.parameters.measures[0].plan.stock.given_before[-1] == 3000


def test_the_first_doses_go_to_the_stated_share_at_high_risk_in_each_age():
    simulator = vaccinating(people=200_000, priority=["high_risk"])
    age = age_of(simulator._setup.population.layout.person)
    served = simulator.parameters.measures[0].plan.turn == 0
    shares = [served[np.digitize(age, [20, 65]) == band].mean() for band in range(3)]
    assert_allclose(shares, [0.064, 0.144, 0.40], atol=0.008)


def test_those_who_are_served_as_at_high_risk_are_those_who_visit_as_such():
    disease = {"disease": {"visits": [0, 0, 0], "visits_at_high_risk": [1, 1, 1]}}
    simulator = vaccinating(disease, priority=["high_risk"], illness=1, **{"from": -14})
    counts = simulator.simulate(KEY, simulator.parameters)
    assert counts.symptomatic.sum() > 500 and counts.visits.sum() == 0
    useless = simulator.simulate(KEY, simulator.parameters_with({"measures.vaccination.illness": 0}))
    assert useless.visits.sum() > 50


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"deliveries": {"2030-01-01": 5}}, "needs start"),
        ({"deliveries": {3: -5}}, "-5"),
        ({"deliveries": [1, 2]}, "write deliveries as"),
        ({"susceptibility": {"0-18": 0.5}}, "no figure for the age 19"),
        ({"illness": {"0-18": 0.5, "10+": 0.2}}, "hold the age 10"),
    ],
)
def test_what_cannot_be_followed_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        vaccinating(**keys)
