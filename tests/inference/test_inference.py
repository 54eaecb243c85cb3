from dataclasses import dataclass
from functools import partial

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from helpers import assert_arviz_agrees_on_loo, in_arviz, scalar
from numpy.testing import assert_allclose
from numpyro import distributions as dist
from own_models import CASES, Steady
from scipy import signal, stats

import epiberg
from epiberg.inference.diagnostics import diagnose, diagnose_nuts, gelman_rubin, statistics
from epiberg.inference.loo import compare_by_loo
from epiberg.inference.predictive import evaluate
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Target
from epiberg.models.pointwise import pointwise_group


@dataclass(frozen=True)
class Funnel(epiberg.Model):
    def __call__(self, data):
        numpyro.sample(
            "x", dist.Normal(0, jnp.exp(numpyro.sample("log_scale", dist.Normal(0, 4)))).expand([9])
        )


@pytest.fixture(scope="module")
def steady():
    return epiberg.fit(Steady(), CASES, seed=1)


def test_a_users_model_gets_the_conjugate_posterior_and_predictions(steady):
    truth, rate = stats.gamma(2 + 48, scale=1 / 8.1), scalar(steady, "rate")
    assert steady.converged
    assert_allclose(
        [rate.mean, rate.sd, rate.lower, rate.upper],
        [truth.mean(), truth.std(), *truth.interval(0.95)],
        rtol=0.04,
    )
    predicted = steady.tree["posterior_predictive"]["cases"]
    assert float(predicted.var()) == pytest.approx(truth.mean() + truth.var(), rel=0.06)
    assert list(predicted["time"]) == list(CASES["year"])
    assert float(steady.tree["prior_predictive"]["cases"].mean()) == pytest.approx(20, rel=0.1)


def test_sensitivity_picks_out_the_parameter_that_follows_its_prior(steady):
    table = steady.sensitivity()
    assert table["follows_prior"].to_dict() == {"rate": False, "unused": True}
    assert table.loc["unused", "power_shift"] == pytest.approx(np.log(2) / 2, rel=0.25)


def test_the_same_seed_repeats_and_another_does_not(steady):
    pd.testing.assert_frame_equal(epiberg.fit(Steady(), CASES, seed=1).estimates(), steady.estimates())
    assert scalar(epiberg.fit(Steady(), CASES, seed=2), "rate").mean != scalar(steady, "rate").mean
    assert not jax.config.jax_enable_x64


def test_a_saved_fit_opens_whole(steady, tmp_path):
    steady.save(tmp_path)
    loaded = epiberg.load(tmp_path)
    assert loaded.tree.identical(steady.tree) and loaded.record == steady.record
    pd.testing.assert_frame_equal(loaded.estimates(), steady.estimates())
    assert loaded.diagnostics() == steady.diagnostics() and loaded._repr_html_() == steady._repr_html_()
    assert loaded.plot().axes


@pytest.mark.slow
def test_a_funnel_exhausts_the_budget_and_is_not_called_converged():
    fit = epiberg.fit(Funnel(), CASES, draws=300)
    assert not fit.converged and "Do not use" in repr(fit) and "non-centred" in repr(fit)


def test_ebfmi_and_tree_depth_are_reported_as_arviz_has_them(steady, tmp_path):
    opened, figures = in_arviz(steady, tmp_path), steady.record["diagnostics"]
    theirs = arviz.bfmi(opened["sample_stats"]["energy"].to_numpy())
    assert figures["min_ebfmi"] == pytest.approx(float(theirs.min()), rel=1e-3)
    assert figures["share_at_max_tree_depth"] == 0 and opened["sample_stats"]["n_steps"].max() < 1023
    assert "E-BFMI" in repr(steady) and "tree depth" in (tmp_path / "report.html").read_text("utf-8")


def test_slow_energies_or_cut_trajectories_alone_fail_the_verdict():
    rng = np.random.default_rng(0)
    draws, energy = {"x": rng.normal(size=(4, 1000))}, rng.normal(size=(4, 1000))
    good = {"energy": energy, "diverging": np.zeros((4, 1000), bool), "n_steps": np.full((4, 1000), 511)}
    assert diagnose_nuts(draws, good).converged
    # An AR(1) has an E-BFMI of 2 (1 − ρ).
    slow = diagnose_nuts(draws, good | {"energy": [*energy[:3], signal.lfilter([1], [1, -0.9], energy[3])]})
    assert not slow.converged and "E-BFMI" in slow.verdict and slow.min_ebfmi == pytest.approx(0.2, abs=0.06)
    cut = diagnose_nuts(draws, good | {"n_steps": np.resize([1023, 7, 7, 7], (4, 1000))})
    assert not cut.converged and "25 % of draws" in cut.verdict


def test_arviz_gets_one_entry_for_each_observation(steady, tmp_path):
    assert_arviz_agrees_on_loo(steady, tmp_path, len(CASES))
    rates = steady.tree["posterior"]["rate"].to_numpy()[..., None]
    assert_allclose(steady.tree["log_likelihood"]["cases"], stats.poisson.logpmf(CASES["cases"], rates))


def test_factors_weighted_terms_and_masked_places_are_not_observations():
    def model(data):
        mean = numpyro.sample("mean", dist.Normal())
        numpyro.sample("joint", dist.Normal(mean).expand([2]).to_event(1), obs=np.array([1.0, 2.0]))
        numpyro.sample("gapped", dist.Normal(mean).mask(np.array([False, True])), obs=np.array([3.0, 4.0]))
        numpyro.sample("survey", dist.Normal(mean), obs=5.0)
        numpyro.factor("penalty", -(mean**2))
        with numpyro.handlers.scale(scale=0.5):
            numpyro.sample("weighted", dist.Normal(mean), obs=6.0)

    with fitting_context():
        evaluated = evaluate(Target(model, (("mean", ()),)), np.zeros((1, 2, 1)), {}, 0)
    entries = pointwise_group(evaluated, epiberg.Dataset({}))["log_likelihood"]["observations"][0, 0]
    assert dict(zip(entries["observation"].values, entries.values, strict=True)) == pytest.approx(
        dict(zip(["joint 0", "joint 1", "gapped 1", "survey"], stats.norm.logpdf([1, 2, 4, 5]), strict=True))
    )


def test_a_run_too_short_to_converge_extends_itself(monkeypatch):
    monkeypatch.setattr("epiberg.workflows.fit.Sampling", partial(Sampling, first_draws=320))
    fit = epiberg.fit(Steady(), CASES)
    assert fit.converged and fit.tree["posterior"].sizes["draw"] > 80


@pytest.mark.parametrize("memory", [-0.3, 0.0, 0.9])
def test_diagnostics_match_arviz(memory):
    series = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, 4, 1000)))
    series[1], series[2], series[3, 0] = np.exp(series[1]), series[2].round(), 1.5 * series[3, 0]
    rhat, _, bulk, tail = statistics(series)
    assert_allclose(rhat, array_stats.rhat(series), atol=1e-6)
    assert_allclose(bulk, array_stats.ess(series, method="bulk"), rtol=0.03)
    assert_allclose(tail[:3], array_stats.ess(series, method="tail", prob=(0.05, 0.95))[:3], rtol=0.03)


def test_gelman_rubin_by_hand():
    # W = 1, B = 3 × 2, n = 3
    assert gelman_rubin(np.array([[[1.0, 2, 3], [3, 4, 5]]]))[0] == pytest.approx(np.sqrt(2 / 3 + 2))


def test_each_fault_alone_fails_the_verdict():
    good = np.random.default_rng(0).normal(size=(4, 1000))
    assert diagnose({"x": good, "constant": np.ones((4, 1000))}).converged
    assert not diagnose({"x": good}, divergences=1).converged
    assert not diagnose({"x": good[:, :60]}).converged
    assert not diagnose({"x": good + [[0.5], [0], [0], [0]]}).converged
    assert not diagnose({"x": good, "y": np.where(good > 3, np.nan, good)}).converged


def test_loo_matches_exact_leave_one_out_for_a_normal_mean():
    rng = np.random.default_rng(0)
    y = rng.normal(size=30)
    means = rng.normal(y.mean(), 30**-0.5, (2, 2000, 1))
    ranking = compare_by_loo({"wide": stats.norm.logpdf(y, means, 3), "right": stats.norm.logpdf(y, means)})
    assert ranking.index[0] == "right"
    assert ranking["elpd"].iloc[0] == pytest.approx(
        stats.norm.logpdf(y, (y.sum() - y) / 29, np.sqrt(30 / 29)).sum(), abs=0.1
    )


def test_a_case_that_is_certain_scores_its_own_value_and_an_impossible_one_stops_the_ranking():
    values = np.zeros((2, 500, 3))
    values[..., 1], values[0, :3, 2] = -1.5, -1e-12
    ranking = compare_by_loo({"worse": values - 1, "better": values})
    assert ranking["elpd"].to_dict() == pytest.approx({"better": -1.5, "worse": -4.5})
    assert not ranking["unreliable"].any()
    unranked = compare_by_loo({"first": values - [0, 0, np.inf], "second": values})
    assert list(unranked.index) == ["first", "second"] and unranked["elpd_behind"].isna().all()
