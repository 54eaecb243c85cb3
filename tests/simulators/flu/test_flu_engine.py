from dataclasses import replace

import jax
import numpy as np
import pytest
from helpers import rows, scalar
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from small_population import KEY, LIMIT, engine_features, largest_gap, oracle_features, small_setup

import epiberg
from epiberg.flu import Simulator
from epiberg.flu.running.one_run import in_32_bits
from epiberg.inference.compiling import compiled
from epiberg.inference.workers import replicate_key
from epiberg.simulators.flu import engine
from epiberg.simulators.flu.draws import Draws, Purpose
from epiberg.simulators.flu.lanes import compact, some_chosen
from epiberg.simulators.flu.layout import Person
from epiberg.simulators.flu.parameters import SETTINGS
from epiberg.simulators.flu.reproduction import infections_by_setting
from epiberg.simulators.flu.state import susceptible

UNOPTIMISED = {"xla_backend_optimization_level": 0}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return small_setup(tmp_path_factory.mktemp("small"))


@pytest.fixture(scope="module")
def country():
    """Its size and length are those of the other influenza tests, which share its compiled code."""
    return Simulator({"seeding": {"infections": 100, "imports_per_day": 2}}, people=40_000, days=50)


@pytest.fixture(scope="module")
def oracle(small):
    return oracle_features(small)


def test_the_engine_matches_the_pairwise_model_in_distribution(small, oracle):
    ours = engine_features(small, small.parameters)
    assert largest_gap(ours, oracle) < LIMIT
    assert stats.ks_2samp(ours[:, :4], oracle[:, :4]).pvalue.min() > 0.001


@pytest.mark.parametrize(
    ("setting", "sources", "targets"),
    [
        ("household", slice(2, 5), slice(2, 5)),
        ("cluster", slice(2, 5), slice(2, 5)),
        ("neighbourhood", slice(5), slice(2, 4)),
        ("community", slice(5), slice(2, 4)),
        ("elementary_school", slice(5), slice(5)),
        ("work_group", slice(5), slice(5)),
    ],
)
def test_that_comparison_fails_when_one_probability_is_wrong_by_a_quarter(
    small, oracle, setting, sources, targets
):
    contact = small.parameters.contact.copy()
    contact[SETTINGS.index(setting), sources, targets] *= 1.25
    assert (
        largest_gap(engine_features(small, small.parameters._replace(contact=contact), 300), oracle) > LIMIT
    )


@compiled(0)
def final_state(shape, layout, parameters):
    fixed = shape, layout, parameters, jax.random.key_data(KEY)
    return engine.advance(*fixed, engine.begin(*fixed), 0, shape.days)


@pytest.mark.slow
@pytest.mark.parametrize("transmissibility", [0.15, 1.0])
def test_nobody_is_infected_twice_or_lost_to_a_buffer(small, transmissibility):
    parameters = small.parameters._replace(
        transmissibility=transmissibility, contact=np.minimum(3 * small.parameters.contact, 1)
    )
    small, large = (
        final_state(replace(small.shape, chunk=chunk), small.population.on_device, in_32_bits(parameters))
        for chunk in (16, 4096)
    )
    log = np.asarray(small.infected.person[: small.infected.length])
    assert_array_equal(np.sort(log), np.flatnonzero(~susceptible(small.infected.mark)))
    assert small.counts.infections.sum() == small.counts.by_setting.sum() == len(log)
    assert len(log) == 1500 if transmissibility == 1 else len(log) < 1500
    assert_array_equal(small.counts.infections, large.counts.infections)


def test_r0_is_the_engines_first_generation(small):
    """With latency at 40 of the 60 days, only the seed transmits."""
    stages = small.parameters.stages._replace(latent=np.full(3, 40.0))
    caused = engine_features(small, small.parameters._replace(stages=stages, infections=1.0), 8000)[:, 0] - 1
    assert caused.mean() == pytest.approx(
        infections_by_setting(small.population.contacts, small.parameters).sum(), abs=3.5 * stats.sem(caused)
    )


@pytest.mark.slow
@pytest.mark.long
def test_results_converge_as_steps_grow_with_a_six_hour_latent_period(tmp_path):
    def runs(steps, hours):
        small = small_setup(
            tmp_path, steps_per_day=steps, disease={"transmissibility": 0.12, "latent_hours": [hours] * 3}
        )
        return engine_features(small, small.parameters, 300)[:, [0, 3]]

    coarse, fine, slow = runs(4, 6), runs(24, 6), runs(24, 24)
    assert largest_gap(coarse[:, :1], fine[:, :1]) < LIMIT and largest_gap(fine[:, :1], slow[:, :1]) < LIMIT
    timing = [each[:, 1].mean() for each in (coarse, fine, slow)]
    assert abs(timing[0] - timing[1]) < 0.5 * (timing[2] - timing[1])


@pytest.mark.slow
def test_a_replicate_is_the_same_alone_in_a_batch_and_in_a_run(country):
    run = country.run(3, seed=7).tree["simulation"]["infections"].to_numpy()
    assert_array_equal(country.run(2, seed=7).tree["simulation"]["infections"], run[:2])
    keys = jax.numpy.stack([replicate_key(7, replicate) for replicate in (2, 0)])
    batch = jax.jit(jax.vmap(country.simulate, (0, None)), compiler_options=UNOPTIMISED)
    assert_array_equal(batch(keys, country.parameters).infections, run[[2, 0]])
    with jax.enable_x64(True):
        assert_array_equal(country.simulate(replicate_key(7, 1), country.parameters).infections, run[1])
    assert (run[0] != run[1]).any()


def test_a_first_run_under_jit_leaves_the_simulator_usable():
    """No other test has put this population on the device. Its shapes are those of `country`."""
    simulator = Simulator({"population": {"long_distance": 0.011}}, people=40_000, days=50)
    jitted = jax.jit(simulator.simulate, compiler_options=UNOPTIMISED)(KEY, simulator.parameters)
    assert_array_equal(simulator.simulate(KEY, simulator.parameters).infections, jitted.infections)


def test_new_values_do_not_recompile(country, monkeypatch):
    before = country.simulate(KEY, country.parameters)
    monkeypatch.setattr("epiberg.inference.compiling._load_or_compile", lambda *_: pytest.fail("recompiled"))
    after = country.simulate(
        KEY,
        country.parameters._replace(transmissibility=np.float64(0.12), infections=50, immune=[0, 0, 0, 0, 1]),
    )
    assert after.infections[:, 4].sum() == 0 < before.infections[:, 4].sum()


def test_scenarios_are_identical_until_they_differ_and_share_their_luck_after(country):
    scale = country.parameters.contact_scale.copy()
    scale[20:, SETTINGS.index("work_group")] = 0.9
    pairs = np.array(
        [
            [
                country.simulate(key, p).infections.sum(axis=(1, 2))
                for p in (country.parameters, country.parameters._replace(contact_scale=scale))
            ]
            for key in jax.random.split(KEY, 12)
        ]
    )
    assert_array_equal(pairs[:, 0, :20], pairs[:, 1, :20])
    early = pairs[..., :30].sum(axis=2)
    assert (early[:, 0] - early[:, 1]).mean() > 0 and np.corrcoef(early.T)[0, 1] > 0.95


def test_scaling_contact_up_is_the_same_as_raising_it(small):
    scaled, raised = small.parameters.contact_scale.copy(), small.parameters.contact.copy()
    scaled[:, 2] = 2
    raised[2] *= 2
    assert (
        largest_gap(
            *(
                engine_features(small, small.parameters._replace(**change), 300)
                for change in ({"contact_scale": scaled}, {"contact": raised})
            )
        )
        < LIMIT
    )


def test_seeding_illness_and_visits_follow_the_scenario(country):
    landing = country.parameters.landing * (np.arange(22) < 4)
    counts = country.simulate(
        KEY,
        country.parameters._replace(
            transmissibility=0, infections=12_000, imports_per_day=0, landing=landing
        ),
    )
    assert counts.infections[0, :, :4].sum() == counts.infections.sum() == 12_000
    assert_allclose(
        counts.symptomatic.sum(axis=(1, 2))[:5] / 12_000, 0.67 * np.array([0, 0.3, 0.5, 0.2, 0]), atol=0.012
    )
    visiting = counts.visits.sum(axis=(0, 2)) / counts.symptomatic.sum(axis=(0, 2))
    assert_allclose(
        visiting[np.array([1, 3])],
        [0.936 * 0.195 + 0.064 * 0.346, 0.856 * 0.0625 + 0.144 * 0.1095],
        rtol=0.15,
    )
    importing = country.parameters._replace(transmissibility=0, infections=0, imports_per_day=40)
    imports = np.array(
        [country.simulate(key, importing).by_setting[:, -1] for key in jax.random.split(KEY, 3)]
    )
    assert abs(imports.mean() - 40) < 2 and 25 < imports.var() < 60


@pytest.mark.parametrize(("transmissibility", "published"), [(0.08, 1.02), (0.09, 1.15), (0.10, 1.28)])
def test_r0_is_within_15_percent_of_the_published(country, transmissibility, published):
    parameters = country.parameters._replace(transmissibility=transmissibility)
    assert infections_by_setting(country._setup.population.contacts, parameters).sum() == pytest.approx(
        published, rel=0.15
    )


def test_the_commands_report_a_scenarios_r0_and_its_groups_add_up(command, tmp_path):
    (tmp_path / "s.toml").write_text(
        "start = 2009-06-19\ndays = 50\n[population]\npeople = 40_000\n[disease]\nr0 = 1.5\n"
    )
    assert (
        command("flu", "r0", "s.toml", "--out", "r0").status
        == command("flu", "run", "s.toml", "--out", "run").status
        == 0
    )
    r0, run = epiberg.load(tmp_path / "r0"), epiberg.load(tmp_path / "run")
    assert scalar(r0, "r0").mean == pytest.approx(1.5) and scalar(r0, "growth_rate").mean > 0.05
    infections = rows(run, "infections")["mean"]
    assert infections.index[0] == "2009-06-19" and infections.sum() == pytest.approx(
        40_000 * scalar(run, "attack_rate").mean
    )
    assert run.estimates().query("quantity == 'infections'")["mean"].sum() == 3 * infections.sum()
    assert (
        scalar(run, "peak_day").mean == infections.argmax() and (tmp_path / "run" / "simulation.nc").exists()
    )


def test_hashed_draws_are_uniform_and_unrelated():
    who, key = np.arange(200_000), jax.random.key_data(KEY)
    draws = np.array(
        [
            Draws(key, 3).uniform(Purpose.WAIT, who),
            Draws(key, 3).uniform(Purpose.WAIT, who + 1),
            Draws(key, 4).uniform(Purpose.WAIT, who),
            Draws(key, 3).uniform(Purpose.WAIT, who, 1),
            Draws(key, 3).uniform(Purpose.MEMBER, who),
            Draws(key + 1, 3).uniform(Purpose.WAIT, who),
        ]
    )
    assert stats.kstest(draws[0], "uniform").pvalue > 0.001
    assert np.abs(np.corrcoef(draws) - np.eye(6)).max() < 4 / np.sqrt(len(who))


@given(st.integers(0, 2**32), st.floats(0, 1))
def test_compact_lists_the_chosen_lanes(seed, share):
    chosen = np.random.default_rng(seed).random(4096) < share
    order, count = jax.jit(compact)(chosen)
    assert_array_equal(np.asarray(order)[: int(count)], np.flatnonzero(chosen))


@given(st.integers(0, 2**32), st.floats(0, 1), st.integers(0, 3))
def test_some_chosen_lists_the_next_of_the_chosen_lanes(seed, share, turn):
    chosen = np.random.default_rng(seed).random(4096) < share
    order, count = jax.jit(some_chosen, static_argnums=2)(chosen, 1024 * turn, 1024)
    expected = np.flatnonzero(chosen)[1024 * turn :]
    assert max(count, 0) == len(expected)
    assert_array_equal(np.asarray(order)[: len(expected)], expected[:1024])


def test_packing_a_person_loses_nothing():
    extremes = Person(*np.array([[99, 1, 6, 7, 55, 56, 6], [0, 0, 0, 1, 0, 1, 0]]).T)
    assert_array_equal(Person.unpack(extremes.pack()), extremes)
