"""What a planner is told, from epidemics whose ranking is known. They stand in for the engine."""

import numpy as np
import pytest

from epiberg import flu
from epiberg.reports.page import render_report, report_of

PEOPLE, DAYS = 100_000, 100
WAVE = np.exp(-(((np.arange(DAYS) - 40) / 8) ** 2)) / (8 * np.pi**0.5)
BY_AGE = {"0-4": 0, "5-18": 0, "19-29": 0, "30-64": 0}
OUTCOMES = {
    "deaths": BY_AGE | {"65+": 0.01},
    "hospitalisations": BY_AGE | {"65+": 0.1},
    "days_in_hospital": 1,
    "beds": 20,
}
ILL = {
    "none": lambda strength: (20_000, 100_000 * strength),
    "children": lambda strength: (4_000, 100_000 * strength - 6_000 * 0.05 / strength + 2_000),
    "elders": lambda strength: (19_000, 50_000 * strength),
    "twin": lambda strength: (19_000, 50_000 * strength),
}
"""Pupils and elders who fall ill, by transmissibility. At 0.05 the elders number 5,000, 1,000 and 2,500."""


@pytest.fixture(autouse=True)
def epidemics(monkeypatch):
    def run(setup, run, tick, threads):
        scenario, daily = setup.with_values(run.values).scenario, np.zeros((DAYS, 5, 22), np.int32)
        ill = ILL[scenario.description](scenario.disease.transmissibility or 0.1)
        daily[:, [1, 4], 0] = np.diff(np.rint(np.outer(WAVE.cumsum(), ill)), axis=0, prepend=0)
        return flu.Counts(
            daily, daily, daily, np.zeros((DAYS, 11)), ({"days_active": 0},) * len(setup.measures)
        )

    monkeypatch.setattr("epiberg.flu.running.replicates.do_run", run)


def scenario(name):
    keys = {"description": name, "days": DAYS, "population": {"people": PEOPLE}}
    return keys | ({"outcomes": OUTCOMES} if name == "none" else {})


def compare(names=("none", "children", "elders"), replicates=10, **options):
    return flu.compare({name: scenario(name) for name in names}, replicates=replicates, **options)


def headline(fit):
    return report_of(fit._saved).headline().replace("\N{NO-BREAK SPACE}", " ")


def over(*values, **options):
    return headline(compare(vary={"disease.transmissibility": values}, **options))


def test_the_headline_leads_with_lives_and_beds_and_says_that_illness_ranks_otherwise():
    said = headline(compare())
    assert said.startswith("“elders” saves the most lives: 50 fewer deaths")
    assert "the peak needs 35 hospital beds" in said and "With 20 beds, hospitals are over capacity" in said
    assert "rank differently by outcome: “children” leaves the fewest people ill" in said


def test_policies_that_rank_alike_or_tie_are_not_said_to_differ():
    assert "rank differently" not in headline(compare(["none", "elders"]))
    assert "cannot tell which of “elders” and “twin”" in headline(compare(["none", "elders", "twin"]))
    assert "“elders” has the fewest deaths: no other" in headline(compare(["elders", "none"]))


def test_a_sweep_says_where_the_best_policy_changes():
    said = over(0.12, 0.05, 0.1)
    assert said.startswith("The choice depends on transmissibility.")
    assert "“children” saves the most lives at transmissibility = 0.05;" in said
    assert "changes between 0.05 and 0.1." in said


def test_a_sweep_says_when_the_choice_holds_or_cannot_be_told():
    assert "“elders” saves the most lives at every value tried, so" in over(0.1, 0.12)
    tied = over(0.1, 0.12, names=["none", "elders", "twin"])
    assert "cannot tell “elders” and “twin” apart" in tied and "depends" not in tied


def test_a_grid_names_only_the_key_that_decides():
    vary = {"seeding.infections": [10, 20], "disease.transmissibility": [0.05, 0.1]}
    assert headline(compare(vary=vary)).startswith("The choice depends on transmissibility.")


def test_the_chance_of_being_best_is_the_priors_mass_on_each_side_of_the_crossing():
    crossing = np.roots([50_000, 2_000, -300]).max()
    prior = f"uniform:low={crossing - 0.01},high={crossing + 0.03}"
    fit = compare(replicates=20, vary={"disease.transmissibility": prior})
    assert "75 % for “elders” and 25 % for “children”" in headline(fit)


def test_a_policy_is_described_by_what_sets_it_apart_and_its_name_stays_text():
    def vaccinating(band):
        return scenario("elders") | {"measures": [{"kind": "vaccination", "doses": 500, "priority": [band]}]}

    policies = {"none": scenario("none"), "<b>$a$": vaccinating("5-18"), "old": vaccinating("65+")}
    for vary in (None, {"disease.transmissibility": [0.05, 0.1]}):
        page = render_report(flu.compare(policies, replicates=2, vary=vary)._saved)
        assert "vaccination: priority [5-18]" in page and "vaccination: priority [65+]" in page
        assert "&lt;b&gt;$a$" in page and "<b>$a$" not in page


def test_a_sweep_of_one_scenario_gives_the_range_of_deaths_and_beds():
    fit = flu.Simulator(scenario("none")).run(vary={"disease.transmissibility": [0.05, 0.1]})
    assert "deaths is between 50 at transmissibility = 0.05 and 100 at" in headline(fit)
    assert fit.groups == ["disease.transmissibility=0.05", "disease.transmissibility=0.1"]
