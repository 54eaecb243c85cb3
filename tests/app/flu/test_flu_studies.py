import gc
from unittest.mock import Mock

import numpy as np
import pytest
from folders import ROOT
from helpers import rows, scalar
from numpy.testing import assert_allclose
from scipy import optimize, stats

import epiberg
from epiberg import InputError, flu
from epiberg.data.flu.scenario_files import BUNDLED
from epiberg.flu.scenarios import population
from epiberg.flu.studies.seir import _seir_by_day
from epiberg.inference.runtime import fitting_context
from epiberg.reports.page import report_of
from epiberg.simulators.flu.seir import Seir

BASE = """days = 50
[population]
people = 40_000
[outcomes]
deaths = { "0-4" = 0, "5-18" = 0, "19-29" = 0, "30-64" = 0, "65+" = 0.01 }
"""


def test_compare_gives_paired_differences_and_what_is_spent(command, tmp_path):
    (tmp_path / "base.toml").write_text(BASE)
    (tmp_path / "=<b>.toml").write_text(
        'extends = "base.toml"\n[[measures]]\nkind = "vaccination"\ndoses = 6000\n'
    )
    assert (
        command(
            "flu", "compare", "base.toml", "=<b>.toml", "base.toml", "--replicates", 12, "--out", "o"
        ).status
        == 0
    )
    fit = epiberg.load(tmp_path / "o")
    runs = fit.tree["simulation"]
    base, policy, _ = runs["symptomatic"].sum("time").to_numpy().T
    assert scalar(fit, "cases_averted", "=<b>").mean == pytest.approx((base - policy).mean())
    mean = scalar(fit, "mean_cases_averted", "=<b>")
    assert_allclose([mean.lower, mean.upper], stats.ttest_rel(base, policy).confidence_interval())
    assert (
        mean.lower
        > 0
        == scalar(fit, "cases_averted", "base (3)").upper
        == scalar(fit, "cases_averted", "base (3)").lower
    )
    assert [scalar(fit, "doses", name).mean for name in ("base (1)", "=<b>")] == [0, 6000]

    alone = flu.Simulator(tmp_path / "base.toml").run(12)
    assert scalar(fit, "deaths", "base (1)").mean == pytest.approx(
        0.01 * scalar(alone, "total_symptomatic", "65+").mean
    )
    assert scalar(alone, "deaths").mean == pytest.approx(scalar(fit, "deaths", "base (1)").mean)
    assert "<b>" not in (tmp_path / "o" / "report.html").read_text()
    assert ",'=<b>," in (tmp_path / "o" / "estimates.csv").read_text()


def test_scenarios_of_different_sizes_are_not_compared():
    with pytest.raises(InputError, match="with days="):
        flu.compare([{"days": 10}, {"days": 20}])


@pytest.mark.parametrize("source", [*BUNDLED, *(ROOT / "examples").glob("*.toml")], ids=str)
def test_every_shipped_scenario_is_valid(source):
    assert flu.Simulator(source, people=20_000).parameters.transmissibility > 0


def test_extending_changes_a_named_measure_and_keeps_the_rest():
    child = {
        "extends": "taiwan-2009",
        "disease": {"r0": 1.5},
        "measures": [{"name": "screening", "coverage": 0.1}],
    }
    parent, child = (flu.Simulator(source)._setup.measures for source in ("taiwan-2009", child))
    assert child[1].coverage == 0.1 and child[1].from_ == parent[1].from_ and child[2:] == parent[2:]


def test_the_seir_grows_at_its_rate_and_ends_at_the_final_size():
    with fitting_context():
        infections = np.array(_seir_by_day(Seir(0.1, 1.2, 4.1, 1e-8, 1.0, 0.0, np.ones(500)))[0])
    r0 = (1 + 0.1 * 1.2) * (1 + 0.1 * 4.1)
    assert np.log(infections[41] / infections[40]) == pytest.approx(0.1, rel=1e-3)
    assert infections.sum() == pytest.approx(
        optimize.brentq(lambda z: 1 - np.exp(-r0 * z) - z, 0.01, 1), rel=1e-5
    )


@pytest.mark.slow
def test_one_population_and_one_count_of_its_contacts_serve_every_study(monkeypatch):
    monkeypatch.setattr(population, "cache_folder", lambda: None)
    watched = {name: Mock(wraps=getattr(population, name)) for name in ("build_population", "mean_contacts")}
    for name, function in watched.items():
        monkeypatch.setattr(population, name, function)
    simulator = flu.Simulator({"population": {"seed": 77}}, people=10_000)
    for _ in range(2):
        simulator.r0(1)
        gc.collect()
    assert [function.call_count for function in watched.values()] == [1, 1]


def euler_lotka_rate(setup):
    """The growth rate of a branching process with the setup's ages and stages, and no depletion."""
    given = setup.parameters
    strength = given.symptomatic + (1 - given.symptomatic) * given.asymptomatic_infectiousness
    daily = (
        given.transmissibility
        * strength
        * (setup.population.contacts.others * given.contact).sum(axis=(0, 1))
    )
    daily /= setup.population.residents.sum(axis=1)[:, None] / setup.people
    stages = given.stages

    def growth(rate):
        waiting = stages.incubation_chances @ np.exp(-rate * stages.latent)
        spreading = stages.infectious_chances @ -np.expm1(-rate * stages.infectious) / rate
        return np.linalg.eigvals(daily).real.max() * waiting * spreading - 1

    return optimize.brentq(growth, -2, -1e-6)


@pytest.mark.slow
def test_a_dwindling_infection_has_a_negative_rate_or_none():
    def simulator(transmissibility):
        return flu.Simulator({"disease": {"transmissibility": transmissibility}}, people=40_000, days=50)

    weak, none = simulator(0.02), simulator(0)
    fit = weak.r0(16)
    assert scalar(fit, "growth_rate").mean == pytest.approx(euler_lotka_rate(weak._setup), rel=0.2)
    assert "halve every 2." in report_of(fit._saved).answer()
    assert "too few to give a growth rate" in report_of(none.r0(2)._saved).answer()
    for each, message in ((simulator(0.015), "a faster fall than any SEIR"), (none, "too few")):
        with pytest.raises(InputError, match=message):
            each.seir(2)


def test_the_seir_has_no_counties():
    reunion = {"kind": "reunion", "days": 5, "counties": ["Penghu County"]}
    with pytest.raises(InputError, match="whole country"):
        flu.Simulator({"measures": [reunion]}, people=10_000).seir()


@pytest.mark.slow
def test_even_mixing_infects_more_than_the_agents_do(command, tmp_path):
    assert command("flu", "seir", "--people", 300_000, "--days", 250, "--out", "o").status == 0
    fit = epiberg.load(tmp_path / "o")
    assert scalar(fit, "attack_rate", "seir").mean > scalar(fit, "attack_rate", "agents").mean > 0.4
    assert len(rows(fit, "infections", "seir")) == 250


@pytest.mark.slow
@pytest.mark.long
def test_the_reunion_experiment_has_the_published_pattern(command, tmp_path):
    assert command("flu", "experiments", "reunion", "--people", 1_000_000, "--out", "o").status == 0
    fit = epiberg.load(tmp_path / "o")
    default, germann = (
        [
            scalar(fit, "ratio_of_new_cases", f"reunion from day 90{case}, day {day}").mean
            for day in range(1, 6)
        ]
        for case in ("", " with Germann's contacts")
    )
    assert default[0] == 1 and (np.diff(default) > 0).all()
    assert_allclose([default[2:], germann[2:]], [[2.68, 4.14, 5.58]] * 2, rtol=0.3)
    usual, even, independent = (
        scalar(fit, "ratio_of_contacts", f"reunion from day 90{case}, household").mean
        for case in ("", " with even guests", " with independent guests")
    )
    assert usual == even and abs(even - 8.03) < abs(independent - 8.03)
    assert "use the even allocation" in (tmp_path / "o" / "report.html").read_text()
