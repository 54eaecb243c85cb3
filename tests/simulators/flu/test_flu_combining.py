"""Properties of every kind of measure, alone and together, on one morning's meetings.

One scenario holds each kind, and each absence twice, all with targets, so that one compilation serves.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs
from numpy.testing import assert_allclose, assert_array_equal

from epiberg import InputError
from epiberg.data.flu.ages import years_in
from epiberg.flu import Simulator
from epiberg.flu.running.one_run import in_32_bits
from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.simulators.flu.layout import AT_HOME, Person
from epiberg.simulators.flu.measures.dispatch import MeasuresToday, not_begun
from epiberg.simulators.flu.measures.kinds import KINDS, read_measures
from epiberg.simulators.flu.measures.views import Cases, People
from epiberg.simulators.flu.parameters import SETTINGS
from epiberg.simulators.flu.state import Running
from epiberg.simulators.flu.venues import sessions_of

PEOPLE, PAIRS, ILL, DAY = 10_000, 4096, 512, 3
AT_ONCE = {
    "vaccination": {"build_up_days": 0, "doses": 2e9, "doses_per_day": 2e9},
    "antivirals": {"stock": 2e9},
}
KEYS = {kind: {"kind": kind} | AT_ONCE.get(kind, {}) for kind in KINDS} | {
    "weather": {"kind": "weather", "amplitude": 0.5},
    "prophylaxis": {"kind": "contact_tracing", "action": "prophylaxis", "stock": 2e9},
    "holiday": {"kind": "school_closure", "holiday": True},
}
ABSENCES = ("school_closure", "class_suspension", "isolation", "contact_tracing", "reunion")
KEYS |= {f"second_{name}": KEYS[name] for name in ABSENCES}
BASE = Simulator({"days": 10, "population": {"people": PEOPLE}})._setup
COUNTIES = BASE.regions.counties

some_counties = st.lists(st.sampled_from(COUNTIES[:8]), min_size=1, max_size=4, unique=True)
some_ages = st.sampled_from([["0+"], ["0-9"], ["7-13", "40-64"], ["11+"]])
few = settings(max_examples=8)


class Morning(NamedTuple):
    """`by_day` says, for each session, which pairs meet there."""

    contact: Any
    symptoms: Any
    stopped: Any
    ceiling: Any
    by_day: Any
    used: Any
    states: Any


@dataclass(frozen=True)
class ShownCases(MeasuresToday):
    """Is handed its cases, where the engine finds them in its log."""

    def _show_cases(self, shape, ill, measure, now):
        real = now.active & now.targets(People(self.layout, ill))
        return measure.respond(now, Cases(self.layout, ill, real, real, (ill % 97 + 0.5) / 97))


@compiled(options=RUN_ONCE)
def one_morning(layout, parameters, ill, source, target, setting):
    started = zip(parameters.measures, not_begun(parameters.measures, PEOPLE), strict=True)
    running = tuple(Running(each.timing.first_day, own.state) for each, own in started)
    measures = ShownCases(layout, parameters, jnp.array([1, 2], jnp.uint32), jnp.int32(DAY), running)
    running, stopped = measures.screen(target, target >= 0)
    measures = replace(measures, running=running).prepare(None, ill)
    by_day = []
    for session in sessions_of(measures, jnp.array(True)):
        by_day.append(jnp.broadcast_to(session.held, source.shape))
        for together in session.conditions:
            by_day[-1] &= together(source, target, setting)
    contact = measures.contact(source, target, setting, 2 + 0 * source)
    states = [each.state for each in measures.running]
    return Morning(
        contact,
        measures.symptoms(target),
        stopped,
        measures.ceiling(),
        jnp.stack(by_day),
        measures.used(),
        states,
    )


class Bench:
    def __init__(self):
        self.layout, rng = BASE.population.layout, np.random.default_rng(0)
        self.person = Person.unpack(self.layout.person)
        self.county = np.array(COUNTIES)[self.layout.neighbourhoods.county[self.layout.home]]
        pupils = np.flatnonzero(self.person.day_kind <= 4)
        self.ill = np.unique([*rng.choice(pupils, ILL // 2), *rng.choice(PEOPLE, ILL)])
        self.ill = rng.permutation(self.ill)[:ILL]
        self.source = np.where(
            rng.random(PAIRS) < 0.5, rng.choice(self.ill, PAIRS), rng.choice(PEOPLE, PAIRS)
        )
        self.target, self.setting = rng.choice(PEOPLE, PAIRS), rng.choice(len(SETTINGS), PAIRS)

    def morning(self, chosen, stated=PEOPLE):
        """Those not `chosen` last no days. Those chosen begin today, and aim at everyone unless they say."""
        measures = [
            {"name": name, "from": DAY, "counties": COUNTIES, "days": 5 * (name in chosen)}
            | ({} if keys["kind"] == "reunion" else {"ages": ["0+"]})
            | keys
            | {
                key: value
                for key, value in chosen.get(name, {}).items()
                if (key, keys["kind"]) != ("ages", "reunion")
            }
            for name, keys in KEYS.items()
        ]
        setup = replace(BASE, measures=read_measures(measures))
        setup = setup.changed(population=structs.replace(BASE.scenario.population, people=stated))
        batch = (np.int32(values) for values in (self.ill, self.source, self.target, self.setting))
        found = jax.device_get(one_morning(BASE.population.on_device, in_32_bits(setup.parameters), *batch))
        return found._replace(
            used=dict(zip(KEYS, found.used, strict=True)),
            states=dict(zip(KEYS, found.states, strict=True)),
        ), dict(zip(KEYS, setup.parameters.measures, strict=True))

    def __call__(self, chosen, stated=PEOPLE):
        return self.morning(chosen, stated)[0]

    def targeted(self, ages, counties):
        return np.any([years_in(band) for band in ages], axis=0)[self.person.age] & np.isin(
            self.county, counties
        )


@pytest.fixture(scope="module")
def bench():
    return Bench()


def spent(morning):
    totals = {}
    for used in morning.used.values():
        for item in used.keys() - {"days_active"}:
            totals[item] = totals.get(item, 0) + float(used[item])
    return totals


def assert_alike(ours, theirs):
    for name in ("contact", "symptoms", "stopped", "ceiling"):
        assert_array_equal(getattr(ours, name), getattr(theirs, name), name)
    assert_array_equal(ours.by_day.sum(axis=0), theirs.by_day.sum(axis=0))
    assert spent(ours) == spent(theirs)


def untouched(morning):
    """For each pair."""
    usual_day = morning.by_day[-2] & (morning.by_day.sum(axis=0) == 1)
    return (morning.contact == 1) & (morning.symptoms == 1) & ~morning.stopped & usual_day


@pytest.mark.parametrize("name", KEYS)
@settings(max_examples=2)
@given(
    others=st.sets(st.sampled_from([name for name in KEYS if "reunion" not in name]), min_size=3, max_size=6)
)
def test_a_measure_that_reaches_nobody_changes_nothing_and_costs_nothing(bench, name, others):
    others = {other: {} for other in others - {name}}
    nobody = {"weather": {"amplitude": 0}, "reunion": {"days": 0}}.get(KEYS[name]["kind"], {"coverage": 0})
    assert_alike(bench(others | {name: nobody}), bench(others))


@pytest.mark.parametrize("name", ABSENCES)
@few
@given(ages=some_ages, counties=some_counties, whole=st.booleans())
def test_a_second_reason_for_the_same_absence_changes_nothing_and_costs_nothing(
    bench, name, ages, counties, whole
):
    keys = {"isolation": {"at_home": 0.5}, "contact_tracing": {"day_group": 1}}.get(name, {})
    aimed = keys | {"ages": ages, "counties": counties}
    first = {name: keys if whole else aimed}
    assert_alike(bench(first | {f"second_{name}": aimed}), bench(first))


@pytest.mark.parametrize("name", ["school_closure", "class_suspension"])
@pytest.mark.parametrize("day_off", ["holiday", "reunion"])
@few
@given(counties=some_counties, at_home=st.floats(0, 5))
def test_closing_a_school_on_a_day_off_changes_nothing_and_costs_nothing(
    bench, name, day_off, counties, at_home
):
    off = {day_off: {"counties": counties}}
    keys = {"counties": counties} | ({"at_home": at_home} if name == "school_closure" else {})
    ours, theirs = bench(off | {name: keys}), bench(off)
    # The suspension's factor of 0 on a pair at school is idle where a reunion has emptied the school.
    held = theirs.by_day[-2] | (bench.setting < 4)
    assert_array_equal(ours.contact[held], theirs.contact[held])
    assert ours.ceiling == theirs.ceiling and spent(ours) == spent(theirs)


@settings(max_examples=25)
@given(
    st.dictionaries(
        st.sampled_from(["reunion", "holiday", "school_closure", "second_school_closure"]),
        st.fixed_dictionaries({"ages": some_ages, "counties": some_counties}),
    ),
    st.sets(st.sampled_from(["class_suspension", "second_class_suspension", "isolation", "stay_home"])),
)
def test_school_days_count_each_pupil_once_and_contact_rises_once(bench, aimed, others):
    morning, scheduled = bench.morning(aimed | {name: {} for name in others})
    away = {
        name: bench.targeted(["0+"] if name == "reunion" else keys["ages"], keys["counties"])
        for name, keys in aimed.items()
    }
    for name in others - {"isolation", "stay_home"}:
        room = scheduled[name].plan.of_person
        away[name] = (np.bincount(room[bench.ill], minlength=room.max() + 1) >= 2)[room]
    lost = (bench.person.day_kind >= 1) & (bench.person.day_kind <= 4)
    for day_off in {"reunion", "holiday"} & away.keys():
        lost &= ~away.pop(day_off)
    assert spent(morning)["school_days"] == (lost & np.any([0 * lost, *away.values()], axis=0)).sum()
    assert set(morning.contact) <= {0, 1, 1.25, 1.5} and morning.contact.max() <= morning.ceiling <= 1.5


def test_a_partial_closure_costs_only_the_pupils_whom_a_partial_holiday_leaves_at_school(bench):
    morning = bench({"holiday": {"coverage": 0.75}, "school_closure": {"coverage": 0.5, "at_home": 3}})
    pupils = ((bench.person.day_kind >= 1) & (bench.person.day_kind <= 4)).sum()
    assert spent(morning)["school_days"] == pupils / 8
    assert set(morning.contact) == {0, 1, 1.25, 1.5, 3} and morning.ceiling == 3


@pytest.mark.parametrize("at_home", [(0.5, 0.25), (0.25, 0.5)])
def test_the_stricter_of_two_isolations_holds(bench, at_home):
    both = {
        name: {"at_home": left} for name, left in zip(("isolation", "second_isolation"), at_home, strict=True)
    }
    assert_alike(bench(both), bench({"isolation": {"at_home": 0.25}}))


@pytest.mark.parametrize("name", [name for name in KEYS if "second" not in name])
@settings(max_examples=4)
@given(counties=some_counties)
def test_a_measure_aimed_at_some_counties_leaves_the_others_alone(bench, name, counties):
    morning = bench({name: {"counties": counties}})
    inside = np.isin(bench.county, counties)
    outside = ~inside[bench.source] & ~inside[bench.target]
    assert untouched(morning)[outside].all() and not untouched(morning)[~outside].all()
    if hasattr(roster := morning.states[name], "until"):
        assert not roster.until[~inside].any()


def test_those_on_a_local_reunion_leave_work_and_meet_whoever_is_at_home(bench):
    gathered, _, as_usual, _ = bench({"reunion": {"counties": COUNTIES[:2]}}).by_day
    free = np.isin(bench.county, COUNTIES[:2])
    at_home, pair = free | (bench.person.day_kind == AT_HOME), np.array([bench.source, bench.target])
    assert_array_equal(as_usual, ~free[pair].any(axis=0))
    assert_array_equal(gathered, free[pair].any(axis=0) & (at_home[pair].all(axis=0) | (bench.setting >= 2)))


@few
@given(st.integers(2, 2000), st.integers(0, 100), st.integers(0, 3000), st.integers(0, 3000))
def test_a_scale_model_spends_in_proportion(bench, times, stock, doses, daily):
    def supplies(times):
        stocks = {name: {"stock": stock * times} for name in ("antivirals", "prophylaxis")}
        campaign = {"vaccination": {"doses": doses * times, "doses_per_day": daily * times}}
        return {name: {} for name in KEYS if "reunion" not in name} | stocks | campaign

    model = bench(supplies(times), stated=PEOPLE * times)
    assert_alike(model, bench(supplies(1)))
    assert_allclose([spent(model)["doses"], spent(model)["courses"]], [min(doses, daily), 2 * stock])


def test_reunions_of_different_counties_cannot_share_a_day():
    def reunions(second_from):
        first = {"kind": "reunion", "from": 10, "days": 5, "counties": ["Penghu County"]}
        return {"measures": [first, first | {"from": second_from, "counties": ["Kinmen County"]}]}

    Simulator(reunions(15), people=PEOPLE)
    with pytest.raises(InputError, match="one reunion with all those counties"):
        Simulator(reunions(14), people=PEOPLE)
