"""The centred eight schools, with effects large enough that the chains can miss the neck."""

from dataclasses import dataclass

import numpy as np
import numpyro
import pandas as pd
import pytest
from helpers import scalar
from numpyro import distributions as dist
from scipy import stats

import epiberg
from epiberg.inference.coordinates import energy_of
from epiberg.inference.funnel import _mass_in_tail, find_funnel
from epiberg.inference.runtime import fitting_context
from epiberg.inference.target import Target

EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
LOG_TAU = np.linspace(-9, 7, 1601)


@dataclass(frozen=True)
class Schools(epiberg.Model):
    def __call__(self, data):
        mu, tau = numpyro.sample("mu", dist.Normal(0, 5)), numpyro.sample("tau", dist.LogNormal(0, 2))
        theta = numpyro.sample("theta", dist.Normal(mu, tau).expand([8]))
        numpyro.sample("effect", dist.Normal(theta, data["error"]), obs=data["effect"])


def exact_chances(effects):
    covariances = 25 + np.eye(8) * (ERRORS**2 + np.exp(2 * LOG_TAU)[:, None, None])
    density = -0.5 * (np.linalg.slogdet(covariances)[1] + np.linalg.inv(covariances) @ effects @ effects)
    density = np.exp(density - density.max()) * stats.norm.pdf(LOG_TAU, 0, 2)
    return density / density.sum()


def exact_draws(effects, least_tau):
    """As a sampler would give them, if it went no lower than `least_tau`."""
    rng, chances = np.random.default_rng(0), exact_chances(effects) * (np.log(least_tau) < LOG_TAU)
    log_tau = rng.choice(LOG_TAU, 4000, p=chances / chances.sum())[:, None]
    variances = ERRORS**2 + np.exp(2 * log_tau)
    precision = 1 / 25 + (1 / variances).sum(axis=1, keepdims=True)
    mu = rng.normal((effects / variances).sum(axis=1, keepdims=True) / precision, precision**-0.5)
    shrinkage = ERRORS**2 / variances
    theta = rng.normal(shrinkage * mu + (1 - shrinkage) * effects, ERRORS * np.sqrt(1 - shrinkage))
    return np.column_stack([mu, log_tau, theta])


@pytest.mark.slow
def test_smaller_steps_do_not_hide_a_funnel():
    fit = epiberg.fit(
        Schools(), pd.DataFrame({"effect": 2.25 * EFFECTS, "error": ERRORS}), seed=1, draws=2000
    )
    assert not fit.converged and fit.diagnostics().abandoned_divergences
    assert "funnel along tau" in repr(fit) and "non-centred" in repr(fit)


@pytest.mark.slow
def test_effects_that_leave_the_neck_empty_converge_to_the_exact_answer():
    fit = epiberg.fit(Schools(), pd.DataFrame({"effect": 6 * EFFECTS, "error": ERRORS}))
    exact = np.exp(np.interp([0.025, 0.975], exact_chances(6 * EFFECTS).cumsum(), LOG_TAU))
    assert fit.converged
    assert [scalar(fit, "tau").lower, scalar(fit, "tau").upper] == pytest.approx(exact, rel=0.08)


@pytest.mark.parametrize(("factor", "found"), [(2.25, "tau"), (2.8, None)])
def test_without_any_divergence_a_missed_neck_counts_by_what_it_holds(factor, found):
    data = {"effect": factor * EFFECTS, "error": ERRORS}
    draws = exact_draws(data["effect"], least_tau=2)
    exact = np.interp(np.quantile(draws[:, 1], 0.01), LOG_TAU, exact_chances(data["effect"]).cumsum())
    with fitting_context():
        target = Target.of(Schools(), data)
        assert _mass_in_tail(energy_of(target, data), draws, 1, -1) == pytest.approx(exact, rel=0.15)
        assert find_funnel(target, data, draws, draws[:, 1], draws[:0]) == found
