"""A user's model has all that a built-in one has, through the same methods."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import rows, scalar
from own_models import CASES, Steady
from scipy import stats

import epiberg
from epiberg import SamplerHints, catalogue
from epiberg.data import example
from epiberg.data.raw_table import RawTable

DAYS = 40
HEIGHTS = pd.DataFrame({"day": range(DAYS), "y": 2 + np.random.default_rng(3).normal(0, 0.3, DAYS).cumsum()})
HEIGHTS["seen"] = (HEIGHTS["day"] < 30).astype(int)


@dataclass(frozen=True)
class Trend(epiberg.Model):
    """A walk with a drift, seen through normal noise. Given the walk's step, everything is normal."""

    hints: tuple = ("curve", 1)
    unit: float = 1.0

    def __call__(self, data):
        drift = numpyro.sample("drift", dist.Normal(0, 0.5 * self.unit))
        step = numpyro.sample("step", dist.LogNormal(np.log(0.3 * self.unit), 0.5))
        line = dist.transforms.AffineTransform(2 * self.unit + drift * data["day"], 1.0)
        curve = numpyro.sample(
            "curve", dist.TransformedDistribution(dist.GaussianRandomWalk(step, DAYS), line)
        )
        numpyro.sample("y", dist.Normal(curve / self.unit, 0.2).mask(data["seen"] == 1), obs=data["y"])

    def sampler_hints(self, dataset):
        return SamplerHints(*self.hints)


def exact_trend():
    """The curve's mean and sd, by quadrature over the step."""
    day, seen = np.arange(DAYS), HEIGHTS["seen"].to_numpy() == 1
    y, moments, weights = HEIGHTS["y"].to_numpy()[seen] - 2, [], []
    for score in np.linspace(-4, 4, 200):
        prior = 0.25 * np.outer(day, day) + (0.3 * np.exp(score / 2)) ** 2 * (np.minimum.outer(day, day) + 1)
        total = prior[seen][:, seen] + 0.04 * np.eye(seen.sum())
        gain = np.linalg.solve(total, prior[seen]).T
        moments.append([gain @ y, np.diag(prior - gain @ prior[seen]) + (gain @ y) ** 2])
        weights.append(stats.norm.pdf(score) * stats.multivariate_normal(cov=total).pdf(y))
    mean, square = np.average(moments, axis=0, weights=weights)
    return 2 + mean, np.sqrt(square - mean**2)


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "unit"), [("laplace", 1.0), ("laplace", 5000.0), ("nuts", 1.0)])
def test_hints_give_a_users_curve_its_exact_posterior_by_either_method(sampler, unit):
    fit, (mean, sd) = epiberg.fit(Trend(unit=unit), HEIGHTS, sampler=sampler, draws=2000), exact_trend()
    curve = rows(fit, "curve")[["mean", "sd"]] / unit
    assert fit.converged and fit.record["method"] == sampler
    assert np.abs((curve["mean"] - mean) / sd).max() < 0.15
    np.testing.assert_allclose(curve["sd"], sd, rtol=0.08)
    if sampler == "nuts":
        assert fit.tree["sample_stats"]["n_steps"].median() <= 15


@dataclass(frozen=True)
class Smoothed(Trend):
    def __call__(self, data):
        curve = numpyro.sample("curve", dist.GaussianRandomWalk(0.3, DAYS))
        numpyro.sample("y", dist.Normal(jnp.convolve(curve, np.ones(5) / 5, "same"), 0.2), obs=data["y"])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Trend(()), "needs a latent curve"),
        (Trend(("curv", 1)), "Did you mean 'curve'"),
        (Trend(("step", 1)), "must have a normal prior"),
        (Smoothed(("curve", 2)), "bandwidth of 2 is too small"),
    ],
)
def test_hints_that_would_give_a_wrong_answer_are_refused(model, message):
    with pytest.raises(epiberg.InputError, match=message):
        epiberg.fit(model, HEIGHTS, sampler="laplace")


@pytest.mark.slow
def test_a_curve_with_no_other_parameter_has_the_normal_posterior():
    curve = rows(epiberg.fit(Smoothed(("curve", 4)), HEIGHTS, sampler="laplace"), "curve")
    day = np.arange(DAYS)
    blur = (np.abs(day[:, None] - day) <= 2) / 5
    covariance = np.linalg.inv(np.linalg.inv(0.09 * (np.minimum.outer(day, day) + 1)) + blur.T @ blur / 0.04)
    np.testing.assert_allclose(curve["mean"], covariance @ blur.T @ HEIGHTS["y"] / 0.04, atol=0.03)
    np.testing.assert_allclose(curve["sd"], np.sqrt(np.diag(covariance)), rtol=0.08)


@pytest.mark.slow
def test_a_fit_estimates_and_annotates_and_a_validation_only_estimates():
    calls = []

    class Noted(Steady):
        def estimate_from(self, dataset, sample):
            calls.append("estimate")
            return sample(Steady(), dataset)

        def annotate_result(self, result, dataset, sample):
            calls.append("annotate")
            result.warnings.append("A note.")

    fit = epiberg.fit(Noted(), CASES)
    assert calls == ["estimate", "annotate"] and fit.warnings == ["A note."] and scalar(fit, "rate").sd > 0
    epiberg.validate(Noted(), CASES, replications=10)
    assert calls[2:] == ["estimate"] * 10


def test_a_users_class_is_not_taken_for_the_built_in_one_of_its_name():
    assert catalogue.holds(epiberg.Removal) and not catalogue.holds(type("Removal", (epiberg.Removal,), {}))


@pytest.mark.parametrize(
    ("model", "name", "dim"),
    [
        (epiberg.BackProjection(epiberg.delays.parse("cholera")), "broad_street", "onset_time"),
        (epiberg.HivOde(), "taiwan_hiv_1984_2000", "year"),
        (epiberg.HivDiscrete(epiberg.Anchor(2000, 1796, 300)), "taiwan_hiv_2000_2014", "year"),
    ],
)
def test_a_model_that_forecasts_extends_the_periods_of_its_outcomes(model, name, dim):
    table = model.read_table(RawTable(example(name), model.table_format, None))
    periods = model.with_horizon(3, table).arrange(table).coords[dim]
    outcomes = model.outcomes_in(table)
    assert outcomes.keys() <= set(model.quantities) and outcomes
    assert all(list(values.index) == list(periods[:-3]) for values in outcomes.values())
