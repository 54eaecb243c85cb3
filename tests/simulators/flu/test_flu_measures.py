"""Each measure's mechanism. One scenario holds them all, switched off, so that one compilation serves."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from epiberg import InputError
from epiberg.flu import Measure, Simulator
from epiberg.simulators.flu.layout import Person
from epiberg.simulators.flu.parameters import SETTINGS

KEY = jax.random.key(3)
PEOPLE, DAYS = 40_000, 50
BASE = {
    "days": DAYS,
    "population": {"people": PEOPLE},
    "disease": {"transmissibility": 0.12},
    "seeding": {"infections": 300, "imports_per_day": 5},
}
OFF = {
    "border_screening": {"coverage": 0},
    "stay_home": {"coverage": 0},
    "isolation": {"coverage": 0},
    "contact_tracing": {"coverage": 0},
    "prophylaxis": {"kind": "contact_tracing", "action": "prophylaxis", "coverage": 0, "stock": 1e6},
    "antivirals": {"coverage": 0, "stock": 1e6},
    "vaccination": {"coverage": 0, "priority": ["5-18", "0+"], "doses": 1e6, "doses_per_day": 1e6},
    "school_closure": {"coverage": 0},
    "class_suspension": {"coverage": 0},
    "masks": {"coverage": 0},
    "weather": {"amplitude": 0},
    "reunion": {"days": 0},
    "holiday": {"kind": "school_closure", "holiday": True, "coverage": 0},
}
ON = {name: {"coverage": 1} for name in OFF} | {"weather": {"amplitude": 0.5}, "reunion": {"days": 5}}
SCHOOLS = slice(SETTINGS.index("kindergarten"), SETTINGS.index("work_group"))
AWAY_FROM_HOME = slice(1, len(SETTINGS))


@pytest.fixture(scope="module")
def everything():
    return Simulator(BASE | {"measures": [{"kind": name, "name": name} | keys for name, keys in OFF.items()]})


@pytest.fixture(scope="module")
def baseline():
    simulator = Simulator(BASE)
    return jax.device_get(simulator.simulate(KEY, simulator.parameters))


@pytest.fixture(scope="module")
def run(everything):
    def with_measure(name, keys=(), others=(), **parameters):
        values = {f"measures.{name}.{key}": value for key, value in (ON[name] | dict(keys)).items()}
        counts = everything.simulate(
            KEY, everything.parameters_with(values | dict(others))._replace(**parameters)
        )
        return jax.device_get(counts._replace(used=counts.used[list(OFF).index(name)]))

    return with_measure


@pytest.fixture(scope="module")
def person(everything):
    return Person.unpack(everything._setup.population.layout.person)


@pytest.fixture(scope="module")
def ill_before_infectious(everything):
    """Everyone falls ill after a day and is infectious after three, so a measure on the ill can stop all."""
    stages = everything.parameters.stages._replace(incubation=np.ones(3), latent=np.full(3, 3.0))
    return {"stages": stages, "symptomatic": 1.0}


@pytest.mark.slow
def test_at_zero_coverage_nothing_changes_and_nothing_is_spent(everything, baseline):
    counts = everything.simulate(KEY, everything.parameters)
    for ours, theirs in zip(counts[:4], baseline[:4], strict=True):
        assert_array_equal(ours, theirs)
    assert not any(total for used in counts.used for item, total in used.items() if item != "days_active")


@pytest.mark.parametrize("name", OFF)
def test_results_are_the_baselines_until_the_morning_it_starts(run, baseline, name):
    counts = run(name, {"from": 20} | ({"build_up_days": 0} if name == "vaccination" else {}))
    assert_array_equal(counts.infections[:20], baseline.infections[:20])
    assert_array_equal(counts.visits[:21], baseline.visits[:21])
    assert (counts.infections[20] != baseline.infections[20]).any()


def test_screening_stops_imports_and_not_the_first_infections(run, baseline):
    imports = baseline.by_setting[:, -1].sum() - 300
    for coverage in (1, 0.5):
        counts = run("border_screening", {"coverage": coverage})
        assert counts.by_setting[:, -1].sum() + counts.used["imports_stopped"] == 300 + imports
        assert counts.used["imports_stopped"] == pytest.approx(
            coverage * imports, abs=100 * (1 - coverage) / 2
        )


def test_those_who_stay_home_infect_only_their_household(run, ill_before_infectious):
    certain = {f"{who}.0": 1 for who in ("preschool", "school", "adult")}
    settings = run("stay_home", certain, **ill_before_infectious).by_setting.sum(axis=0)
    assert settings[0] > 100 and not settings[AWAY_FROM_HOME].any()


def test_staying_home_starts_on_the_day_of_illness_given(run, everything):
    third_day = {f"{who}.{day}": day // 2 for who in ("preschool", "school", "adult") for day in range(3)}
    contact = everything.parameters.contact * (np.arange(10) == SETTINGS.index("work_group"))[:, None, None]
    stages = everything.parameters.stages._replace(incubation=np.full(3, 30.0), latent=np.full(3, 30.0))
    counts = run("stay_home", third_day, stages=stages, symptomatic=1.0, imports_per_day=0, contact=contact)
    assert np.flatnonzero(counts.by_setting[:, :-1].sum(axis=1)).tolist() == [30, 31]


def test_full_isolation_leaves_the_household_or_nothing(run, ill_before_infectious):
    at_home = run("isolation", {"isolation_days": 9}, **ill_before_infectious)
    assert at_home.by_setting[:, 0].sum() > 100 and not at_home.by_setting[:, AWAY_FROM_HOME].any()
    assert at_home.used["people_isolated"] == at_home.symptomatic[:-1].sum()
    assert (
        not run("isolation", {"isolation_days": 9, "at_home": 0}, **ill_before_infectious)
        .by_setting[:, :-1]
        .any()
    )
    late = run("isolation", {"isolation_days": 9, "delay_days": 3}, **ill_before_infectious)
    assert late.by_setting[:, AWAY_FROM_HOME].any()


def test_quarantine_of_every_contact_closes_the_groups_by_day(run, ill_before_infectious):
    counts = run("contact_tracing", {"day_group": 1, "quarantine_days": 60}, **ill_before_infectious)
    assert counts.by_setting[:, :4].sum() > 100 and not counts.by_setting[:, 4:-1].any()


def test_tracing_counts_each_housemate_once(run, person):
    counts = run(
        "contact_tracing",
        {"day_group": 0},
        transmissibility=0,
        symptomatic=1.0,
        imports_per_day=0,
        infections=PEOPLE,
        landing=np.ones(22),
    )
    assert counts.used["people_quarantined"] <= (person.household_size > 1).sum()
    few = run("contact_tracing", {"day_group": 0}, transmissibility=0, symptomatic=1.0, imports_per_day=0)
    assert few.used["people_quarantined"] == pytest.approx(300 * (person.household_size - 1).mean(), rel=0.1)


def test_perfect_treatment_ends_transmission(run, ill_before_infectious):
    counts = run("antivirals", {"infectiousness": 1, "treatment_days": 9}, **ill_before_infectious)
    assert not counts.by_setting[:, :-1].any() and counts.used["courses"] == counts.symptomatic[:-1].sum()


def test_perfect_prophylaxis_protects_the_household(run, ill_before_infectious):
    keys = {"infectiousness": 0, "illness": 0, "susceptibility": 1, "prophylaxis_days": 60}
    for counts in (
        run("antivirals", keys | {"prophylaxis": 1}, **ill_before_infectious),
        run("prophylaxis", keys, **ill_before_infectious),
    ):
        assert not counts.by_setting[:, 0].any() and counts.by_setting[:, 1].sum() > 20


@pytest.mark.parametrize("stock", [0, 1, 257, 1000])
def test_stock_is_used_to_the_last_course_and_never_overdrawn(run, baseline, stock):
    for counts in (
        run("antivirals", {"stock": stock, "prophylaxis": 1}),
        run("prophylaxis", {"stock": stock}),
    ):
        assert counts.used["courses"] == stock
        assert stock or (counts.infections == baseline.infections).all()


def test_doses_go_at_the_daily_rate_until_they_or_the_takers_run_out(run):
    def doses(**keys):
        return run("vaccination", keys).used["doses"]

    assert doses(doses_per_day=100.5) == int(100.5 * DAYS)
    assert doses(doses_per_day=100, days=7) == 700 and doses(doses_per_day=100, doses=1234) == 1234
    assert doses(coverage=0.25) == pytest.approx(PEOPLE / 4, abs=1)


def test_a_perfect_vaccine_protects_in_order_of_priority(run, person):
    pupils = ((person.age >= 5) & (person.age <= 18)).sum()
    perfect = {"susceptibility": 1, "from": -14}
    assert not run("vaccination", perfect).by_setting[:, :-1].any()
    by_age = (
        run("vaccination", perfect | {"doses": pupils}, imports_per_day=0).infections[1:].sum(axis=(0, 2))
    )
    assert by_age[1] == 0 and by_age[[0, 2, 3, 4]].all()
    assert (
        run("vaccination", perfect | {"from": -13}, imports_per_day=0, transmissibility=1)
        .by_setting[1:, :-1]
        .sum()
        == 0
    )
    assert (
        run("vaccination", perfect | {"from": -12}, imports_per_day=0, transmissibility=1)
        .by_setting[1, :-1]
        .sum()
        > 0
    )


def test_a_vaccine_cuts_the_chance_of_illness_by_the_stated_share(run):
    counts = run("vaccination", {"from": -14}, transmissibility=0, infections=10_000)
    assert counts.symptomatic.sum() / counts.infections.sum() == pytest.approx(0.67 * (1 - 0.67), abs=0.015)


def test_closed_schools_transmit_nothing_and_homes_more(run, person):
    counts = run("school_closure", {"from": 10, "days": 20})
    at_school = counts.by_setting[:, SCHOOLS].sum(axis=1)
    assert at_school[9] and not at_school[10:30].any() and at_school[30]
    assert counts.used["school_days"] == 20 * ((person.day_kind >= 1) & (person.day_kind <= 4)).sum()
    usual, raised = (
        run("school_closure", {"at_home": factor}, infections=4000).by_setting[1, 0] for factor in (1, 4)
    )
    assert raised > 1.5 * usual


@pytest.mark.parametrize("name", ["school_closure", "class_suspension"])
@pytest.mark.parametrize("day_off", ["holiday", "reunion"])
def test_closing_on_days_off_changes_no_infection_and_costs_nothing(run, name, day_off):
    days = {"from": 10, "days": 5}
    off = {f"measures.{day_off}.{key}": value for key, value in (ON[day_off] | days).items()}
    counts = run(name, days, off)
    assert_array_equal(counts.infections, run(day_off, days).infections)
    assert counts.used["school_days"] == 0 < run(name, days).used["school_days"]


def test_a_closure_that_outlasts_a_holiday_costs_the_other_days(run, person):
    holiday = {"measures.holiday.coverage": 1, "measures.holiday.days": 12}
    counts = run("school_closure", {"from": 10, "days": 5}, holiday)
    assert_array_equal(counts.infections, run("holiday", {"days": 15}).infections)
    assert counts.used["school_days"] == 3 * ((person.day_kind >= 1) & (person.day_kind <= 4)).sum()


def test_suspending_at_the_first_case_closes_the_class_but_not_its_school(run, ill_before_infectious):
    counts = run("class_suspension", {"cases": 1, "closed_days": 60}, **ill_before_infectious)
    assert (
        not counts.by_setting[:, SCHOOLS].any() and counts.by_setting[:, SETTINGS.index("work_group")].any()
    )
    assert 0 < counts.used["school_days"] < run("school_closure").used["school_days"]


@pytest.mark.parametrize("way", ["inward", "outward"])
def test_perfect_masks_stop_infection_where_they_are_worn(run, way):
    settings = run("masks", {way: 1}).by_setting.sum(axis=0)
    assert settings[:2].all() and not settings[2:-1].any()


def test_weather_follows_its_curve(run, everything):
    scale = np.repeat(1 + 0.5 * np.cos(2 * np.pi * (np.arange(DAYS) + 150) / 365.25)[:, None], 10, axis=1)
    by_hand = everything.simulate(KEY, everything.parameters._replace(contact_scale=scale))
    assert_array_equal(run("weather", {"peak_day": -150}).infections, by_hand.infections)


def test_nobody_works_or_studies_during_the_reunion(run, baseline):
    settings = run("reunion", {"from": 10}).by_setting
    assert not settings[10:15, 4:-1].any() and settings[15, 4:-1].any()
    assert settings[10, 0] > 4 * baseline.by_setting[10, 0]
    assert run("reunion", {"from": 10, "travelling": 0}).by_setting[10, 0] < 3 * baseline.by_setting[10, 0]


def test_a_trigger_starts_it_the_morning_after_the_threshold(run, baseline):
    began = (baseline.symptomatic.sum(axis=(1, 2)) >= 800 * PEOPLE / 1e5).argmax() + 1
    counts = run("school_closure", {"trigger": 800, "days": 6})
    assert 5 < began < 40 and counts.used["days_active"] == 6
    assert_array_equal(counts.infections, run("school_closure", {"from": began, "days": 6}).infections)
    assert run("school_closure", {"trigger": 90_000}).used["days_active"] == 0


@dataclass(frozen=True, kw_only=True)
class Shielding(Measure):
    remaining: float = 0.0

    def contact(self, now, meeting):
        return jnp.where(now.targets(meeting.target), self.remaining, 1)


def test_a_users_measure_is_timed_and_targeted_and_weather_can_be_dated_by_county(table):
    series = table("date,county,factor|2009-01-01,Tainan City,0|2009-12-31,Tainan City,0")
    measures = [
        Shielding(from_=10, ages=("30-64",), counties=("Taipei City",)),
        {"kind": "weather", "series": str(series), "until": "2009-06-20"},
    ]
    simulator = Simulator(
        BASE | {"start": "2009-06-01", "seeding": {"infections": 1000}, "measures": measures}
    )
    infections = simulator.run().tree["simulation"]["infections"].isel(replicate=0)
    taipei, tainan = infections.sel(county="Taipei City"), infections.sel(county="Tainan City").sum("age")
    assert taipei[1:10, 3].any() and not taipei[10:, 3].any() and taipei[10:, 2].any()
    assert not tainan[1:20].any() and tainan[20:].any()

    too_high = Simulator(
        BASE
        | {
            "start": "2009-06-01",
            "measures": [Shielding(remaining=2, ages=("30-64",), counties=("Taipei City",)), measures[1]],
        }
    )
    with pytest.raises(InputError, match="ceiling"):
        too_high.run()


def test_supplies_shrink_with_a_scale_model_and_seeds_only_if_asked():
    def parameters(**seeding):
        scenario = {
            "population": {"people": 100_000},
            "seeding": seeding,
            "measures": [{"kind": "antivirals", "stock": 5000}],
        }
        return Simulator(scenario, people=10_000).parameters

    assert parameters().measures[0].plan == 500
    assert_allclose([parameters().infections, parameters(scaled=True).infections], [30, 3])


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ({"kind": "mask"}, "Did you mean 'masks'"),
        ({"coverage": 1}, "needs a kind"),
        ({"kind": "masks", "coverag": 1}, "Did you mean 'coverage'"),
        ({"kind": "masks", "coverage": 60}, "measures.masks.coverage: Expected a number of at most 1"),
        ({"kind": "contact_tracing", "action": "x"}, "Expected 'prophylaxis' or 'quarantine', not 'x'"),
        ({"kind": "school_closure", "schools": ["college"]}, "or 'play_group', not 'college'"),
        ({"kind": "masks", "from": "2009-08-01"}, "add start"),
        ({"kind": "masks", "from": 9, "until": 3}, "before from"),
        ({"kind": "masks", "days": 9, "until": 30}, "not both"),
        ({"kind": "masks", "ages": ["children"]}, "not a band of ages"),
        ({"kind": "masks", "counties": ["Taipei"]}, "Did you mean 'Taipei City'"),
        ({"kind": "contact_tracing", "stock": 5}, "does not apply to quarantine"),
        ({"kind": "vaccination", "coverage": [0.5, 0.5]}, "one for each band"),
        ({"kind": "weather"}, "amplitude and series"),
        ({"kind": "reunion"}, "needs days"),
    ],
)
def test_a_bad_measure_is_refused_by_name(measure, message):
    with pytest.raises(InputError, match=message):
        Simulator({"measures": [measure]})
