import json

import numpy as np
import pytest
from folders import ROOT
from hypothesis import given
from hypothesis import strategies as st
from own_models import CASES, Factored, Steady, Weighted, steady_years
from scipy import stats

import epiberg
from epiberg.catalogue import DESIGNS
from epiberg.data import example
from epiberg.inference.ranks import rank_of, uniformity_p_value
from epiberg.inference.runtime import fitting_context
from epiberg.inference.target import Target, potential_and_gradient
from epiberg.models.delay.likelihood import distinct_cases
from epiberg.models.delay.simulation import _padded

OWN = ROOT / "tests" / "support" / "own_models.py"


def figure(validation, quantity, tested="rate"):
    return validation.estimates().set_index(["quantity", "group"]).loc[(quantity, tested), "mean"]


def test_the_test_of_ranks_raises_false_alarms_at_its_stated_rate():
    p_values = np.array([uniformity_p_value(ranks) for ranks in np.random.default_rng(1).random((1000, 200))])
    assert (p_values < 0.05).mean() == pytest.approx(0.05, abs=0.02)
    assert (p_values < 0.5).mean() == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize(("bias", "spread"), [(0.5, 1), (0, 1.6), (0, 0.5)])
def test_it_sees_a_bias_and_intervals_too_narrow_or_too_wide(bias, spread):
    errors = np.random.default_rng(0).normal(bias, spread, 200)
    assert uniformity_p_value(stats.norm.cdf(errors)) < 0.001


@given(st.floats(0.05, 20))
def test_ranks_of_whole_numbers_are_uniform_despite_ties(mean):
    rng = np.random.default_rng(0)
    counts = rng.poisson(mean, (30, 1000))
    assert stats.kstest(rank_of(counts[0], counts[1:], rng), "uniform").pvalue > 1e-4


def test_a_right_model_passes_and_its_ranks_are_the_exact_posteriors(tmp_path):
    seen = []

    def simulate(rng):
        seen.append(steady_years(rng))
        return seen[-1]

    validation = epiberg.validate(Factored(), simulate=simulate, replications=20)
    exact = [stats.gamma.cdf(truth["rate"], 2 + table["cases"].sum(), scale=1 / 8.1) for truth, table in seen]
    ranks = validation.tree["ranks"]["rank"].sel(tested="rate")
    assert validation.converged and abs(ranks - np.array(exact)[ranks["replication"]]).max() < 0.1
    validation.save(tmp_path)
    assert epiberg.load(tmp_path).tree.identical(validation.tree)


@pytest.mark.long
def test_a_likelihood_that_counts_its_data_six_times_is_caught():
    right, wrong = (epiberg.validate(Weighted(weight), CASES, replications=40) for weight in (1.0, 6.0))
    assert right.converged and figure(right, "coverage_95") > 0.85 and figure(right, "prior_share") < 0.3
    assert not wrong.converged and "not uniform for rate" in wrong.diagnostics().verdict
    assert figure(wrong, "coverage_95") == pytest.approx(2 * stats.norm.cdf(1.96 / 6**0.5) - 1, abs=0.17)


@pytest.mark.slow
def test_the_command_catches_a_users_model_that_forgets_missed_cases(command, tmp_path):
    simulator = f"{OWN}:years_with_cases_missed"
    outcome = command(
        "validate", f"{OWN}:Steady", "--simulate", simulator, "--replications", 30, "--out", "out"
    )
    assert outcome.status == 3 and "Do not trust" in outcome.err
    assert json.loads((tmp_path / "out" / "run.json").read_text())["details"]["failed"] == ["rate"]
    assert figure(epiberg.load(tmp_path / "out"), "mean_rank") > 0.8
    assert "<title>Failed: " in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (Factored(), CASES, "simulate="),
        (Steady(), None, "Give a table"),
        ("remval", None, "Did you mean 'removal'"),
        (epiberg.Removal(growth="poisson"), example("taipei_saunas"), "improper"),
        (epiberg.HivOde(method="classical"), example("taiwan_hiv_1984_2000"), "bayes"),
    ],
)
def test_what_cannot_be_validated_is_refused(model, data, message):
    with pytest.raises(epiberg.InputError, match=message):
        epiberg.validate(model, data, replications=10)


@pytest.mark.parametrize("whole_days", [False, True])
def test_padding_a_trial_leaves_its_likelihood_alone(table, whole_days):
    model = epiberg.DelayDistribution(families=("weibull",))
    with fitting_context():
        design, trial = (
            model.prepare(table(f"duration,observed|{0 if whole_days else 1},1|2,1|{rows}"))
            for rows in ("4,0|6,0|9,0", "3,1|6,0|3,1")
        )
        padded = trial.arrays | {"cases": _padded(distinct_cases(trial.source), design)}
        energies = [
            potential_and_gradient(Target.of(model, arrays), np.array([1.2, -0.4]), arrays)[0]
            for arrays in (trial.arrays, padded)
        ]
    assert float(energies[0]) == pytest.approx(float(energies[1]), rel=1e-12)


LONG = (
    "hiv-ode",
    "flu-calibrate",
    "hiv-activity",
    "hiv-staged",
    "hiv-discrete",
    "delay",
    "nowcast",
    "flu-forecast",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in LONG)) for name in DESIGNS]
)
def test_each_built_in_model_passes_a_short_validation(command, tmp_path, name):
    outcome = command("validate", name, "--replications", 10, "--out", "out")
    validation = epiberg.load(tmp_path / "out")
    rows = validation.estimates().set_index("quantity")["mean"]
    assert outcome.status in (0, 3) and validation.record["details"]["converged_fits"] >= 7
    assert not validation.record["details"]["failed"]
    assert rows["coverage_95"].mean() > 0.8 and rows["prior_share"].min() < 0.5
