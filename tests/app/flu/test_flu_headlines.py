"""Headlines and warnings, on curves whose story is known. The curves stand in for the engine."""

import numpy as np
import pytest
from folders import FIXTURES
from helpers import scalar

import epiberg
from epiberg import flu
from epiberg.models.flu.ending import Ending, ending_of
from epiberg.reports.page import report_of

PEOPLE, DAYS = 10_000, 100
TIME = np.arange(DAYS)
WAVE = np.rint(200 * np.exp(-(((TIME - 40) / 10) ** 2)))
REBOUND = np.rint(WAVE / 2 + 8 * np.exp((TIME - 99) / 7))
SAVED = FIXTURES / "format1"


@pytest.fixture(autouse=True)
def curves(monkeypatch):
    """By a scenario's description: one curve, or one for each replicate. Each measure reports `used`."""
    curves = {"": WAVE, "used": {"days_active": 10}}

    def run(setup, run, tick, threads):
        each = np.atleast_2d(curves[setup.scenario.description])
        daily = np.zeros((DAYS, 5, 22), np.int32)
        daily[:, 3, 0] = each[run.replicate % len(each)]
        return flu.Counts(daily, daily, daily, np.zeros((DAYS, 11)), (curves["used"],) * len(setup.measures))

    monkeypatch.setattr("epiberg.flu.running.replicates.do_run", run)
    return curves


def told(fit):
    return report_of(fit._saved)


def words(text):
    return text.replace("\N{NO-BREAK SPACE}", " ")


def run(scenario=None):
    fit = flu.Simulator(scenario, people=PEOPLE, days=DAYS).run()
    return words(told(fit).answer()), " ".join(fit.warnings)


def compare(first, second, replicates=10):
    return flu.compare({"A": first, "B": second}, people=PEOPLE, days=DAYS, replicates=replicates)


@pytest.mark.parametrize(
    ("mean", "ending"),
    [
        (0 * WAVE, Ending.NEVER_BEGAN),
        (WAVE + 3, Ending.OVER),
        (np.roll(WAVE, 45), Ending.GOING),
        (np.roll(WAVE, 58) * (TIME > 50), Ending.RISING),
        (REBOUND, Ending.RISING),
        (5 * WAVE + 30 * np.exp((TIME - 99) / 40), Ending.RISING),
    ],
    ids=["none", "imports alone", "falling", "first wave", "small rebound", "slow rebound"],
)
def test_a_rise_at_the_end_is_told_from_noise(mean, ending):
    studies = np.random.default_rng(0).poisson(mean, (40, 20, DAYS))
    assert sum(ending_of(daily) is ending for daily in studies) >= 39


def test_a_rise_in_a_few_runs_is_not_hidden_by_the_rest():
    assert ending_of(np.array([10 * REBOUND] * 3 + [np.roll(10 * WAVE, 45)] * 7)) is Ending.RISING


@pytest.mark.parametrize(
    ("curve", "said", "warned"),
    [
        (
            WAVE,
            "35 % of people are infected within 100 days. New infections peak on day 40, at 200 a day",
            "",
        ),
        (0 * WAVE, "Nobody is infected", "Nobody is infected"),
        (30 * (TIME == 0), "No large epidemic follows", ""),
        (10 * REBOUND // 2, "may be only delayed", "rising on the last day"),
        (np.roll(WAVE, 45), "totals are not final", "still going"),
        (9990 * (TIME == 5), "over 99 % of people", ""),
    ],
)
def test_a_runs_headline_follows_its_curve(curves, curve, said, warned):
    curves[""] = curve
    headline, warnings = run()
    assert said in headline and warned in warnings and bool(warnings) == bool(warned)
    assert ("peak on" in headline) == (not warned and curve.sum() > 100)


def with_extra(cases):
    """Runs that have this many more cases than `WAVE`."""
    return [WAVE + extra * (TIME == 40) for extra in cases]


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        (2 * WAVE, WAVE, "“B” cuts that by 50 % (50 % to 50 %)."),
        (WAVE, 2 * WAVE, "“B” raises that by 100 % (100 % to 100 %)."),
        (WAVE, WAVE, "“B” makes no difference."),
        (
            WAVE,
            with_extra([-100, 100]),
            "no clear difference: the average change is from 75 fewer to 75 more.",
        ),
        (WAVE, with_extra([-177] * 8 + [35] * 2), "cuts that by 5 % (from 5 % fewer to 0.99 % more)."),
        (WAVE, 5 * (TIME == 0), "cuts that by over 99 % (over 99 % to over 99 %)."),
        (0 * WAVE, WAVE, f"“B” raises that by {WAVE.sum():,.0f} ({WAVE.sum():,.0f} to {WAVE.sum():,.0f})."),
        (WAVE, 0 * WAVE, "Under it nobody is infected at all."),
        (0 * WAVE, 0 * WAVE, "so the simulation cannot compare them."),
        (WAVE, REBOUND, "infections are rising when the run ends, so illnesses may be only delayed."),
        (WAVE, np.roll(WAVE // 2, 45), "have not ended when the run ends, so illnesses may be only delayed."),
        (REBOUND, WAVE, "no difference is final: illnesses may be only delayed or brought forward."),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_comparisons_headline_follows_its_curves(curves, first, second, said):
    curves.update({"": first, "B": second})
    fit = compare({}, {"description": "B"})
    assert words(told(fit).answer()).endswith(said)
    assert ("rising on the last day" in " ".join(fit.warnings)) == (first is REBOUND or second is REBOUND)
    assert "nan" not in str(told(fit).summary().rows)


def test_one_run_is_not_taken_for_proof(curves):
    curves["B"] = WAVE // 2
    assert "cannot tell an effect from chance" in told(compare({}, {"description": "B"}, 1)).answer()


@pytest.mark.parametrize(("timing", "late"), [({"until": 95}, True), ({"until": 60}, False), ({}, False)])
def test_a_measure_that_ends_with_the_run_may_only_delay(curves, timing, late):
    curves["B"] = WAVE // 2 + 1
    policy = {"description": "B", "measures": [{"kind": "masks"} | timing]}
    headline, warnings = run(policy)
    assert ("may be only delayed" in headline) == ("masks ends too late" in warnings) == late
    assert ("may be only delayed" in told(compare({}, policy)).answer()) == late


def test_a_comparison_names_every_difference_outside_the_measures():
    first = {"extends": "no-measures"}
    policy = {"measures": [{"kind": "vaccination", "doses": 200_000}], "contacts": {"work_group": 0.05783}}
    copied, extended = compare(first, policy), compare(first, first | policy)
    named = (
        "outside its measures: its counts are stated for 23,162,123 people, not 1,000,000, so its doses, "
        "stocks and scaled seeding are multiplied by 0.000432, not 0.01; seeding.infections is 30, not 50; "
        "seeding.imports_per_day is 0, not 1."
    )
    assert copied.warnings == [f"B differs from A {named}"] and not extended.warnings
    assert "in more than measures" in told(copied).answer()
    assert "0.01 times in “A”, 0.000432 times in “B”" in str(told(copied).limits())
    for older in (False, True):
        for fit in (copied, extended) if older else ():
            del fit._saved.record["details"]["other_differences"]
        ours, usual = (str(told(fit).findings()[:2]) for fit in (copied, extended))
        assert named in ours and "come from the policies" not in ours and "come from the policies" in usual


def test_a_shared_r0_is_noted():
    base = {"disease": {"r0": 1.4}}
    assert "B: It has the same r0 as A" in compare(base, base | {"contacts": {"work_group": 0}}).warnings[0]


def test_each_rate_of_outcomes_is_shared(curves):
    curves["B"] = 2 * WAVE
    fit = compare({"outcomes": {"deaths": 0.01}}, {"description": "B", "outcomes": {"hospitalisations": 0.1}})
    averted = [scalar(fit, f"{name}_averted", "B").mean for name in ("deaths", "hospitalisations")]
    assert averted == pytest.approx([-0.01 * WAVE.sum(), -0.1 * WAVE.sum()]) and not fit.warnings


@pytest.mark.parametrize(("first", "doses"), [(-60, 500), (200, 0)])
def test_a_campaign_before_the_run_is_not_called_idle(curves, first, doses):
    curves["used"] = {"days_active": 0, "doses": doses}
    _, warnings = run({"measures": [{"kind": "vaccination", "from": first, "days": 30}]})
    assert ("never active" in warnings) == (not doses)


def test_counts_that_a_scale_model_rounds_away_are_named():
    _, warnings = run({"seeding": {"scaled": True}, "measures": [{"kind": "antivirals", "stock": 2000}]})
    assert "seeding.infections rounds to zero" in warnings and "antivirals.stock rounds to zero" in warnings


@pytest.mark.parametrize(("ages", "doubled"), [("60+", True), ("0-64", False)])
def test_two_campaigns_for_the_same_people_are_pointed_out(ages, doubled):
    measures = [{"kind": "vaccination", "priority": ["65+"]}, {"kind": "vaccination", "ages": [ages]}]
    assert ("can reach the same people" in run({"measures": measures})[1]) == doubled


def test_the_other_headlines_say_when_they_cannot_answer():
    seir, calibration, experiments = (
        epiberg.load(SAVED / f"flu-{name}") for name in ("seir", "calibration", "experiments")
    )
    assert "shares are not final" in told(seir).answer()
    assert "cannot be relied on" not in told(calibration).answer()
    calibration._saved.record["details"]["fresh_runs"]["weekly_error"] = 0.96
    assert "by 96 %, so this fit cannot be relied on" in words(told(calibration).answer())
    next(iter(experiments._saved.record["details"]["experiments"].values())).append(
        ["ratio_of_new_cases", "late"]
    )
    assert "too few cases to give 1 of the" in told(experiments).answer()
