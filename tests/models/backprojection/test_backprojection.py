import jax
import numpy as np
import pandas as pd
import pytest
from helpers import assert_arviz_agrees_on_loo, coverage, rows, scalar
from numpy.testing import assert_allclose
from scipy import stats

import epiberg
from epiberg import BackProjection, InputError, delays
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Sampling
from epiberg.models.backprojection.quantities import reproduction_number
from epiberg.models.components.noise import Count
from epiberg.models.components.walks import DampedWalk
from epiberg.simulators.convolution import delayed
from epiberg.workflows.posterior import Posterior

SARS = delays.parse("sars")
MODEL = BackProjection(SARS)
LAPLACE = BackProjection(SARS, method="laplace")
DAYS = np.arange(84)
WAVE = np.exp(-(((DAYS - 40) / 10) ** 2) / 2)


def onsets_of(infections, delay=SARS):
    return np.convolve(infections, delay.pmf())[: len(infections)]


def counts_of(expected, seed=0):
    return pd.Series(np.random.default_rng(seed).poisson(expected))


def curve(fit):
    return rows(fit, "infections").tail(len(DAYS))


@pytest.mark.parametrize(("days", "lags"), [(10, 1), (10, 4), (12, 4), (3, 8)])
def test_delayed_is_a_convolution(days, lags):
    events, pmf = np.random.default_rng(0).random(days), np.random.default_rng(1).random(lags)
    assert_allclose(delayed(events, pmf), np.convolve(events, pmf)[:days], rtol=1e-5)


def test_the_walk_is_the_normal_distribution_that_it_claims():
    slopes = 0.3**2 / (1 - 0.8**2) * 0.8 ** np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    summing = np.tri(6, 5, -1)
    covariance = 1.5**2 + summing @ slopes @ summing.T
    with fitting_context():
        walk = DampedWalk(2.0, 1.5, 0.3, 0.8, 6)
        draws = walk.sample(jax.random.key(0), (40_000,))
        assert_allclose(
            walk.log_prob(draws[:5]), stats.multivariate_normal([2] * 6, covariance).logpdf(draws[:5])
        )
    assert_allclose(np.cov(draws.T), covariance, rtol=0.04)


@pytest.mark.parametrize(("extra", "theirs"), [(None, stats.poisson(40)), (0.5, stats.nbinom(4, 4 / 44))])
def test_count_noise_matches_scipy(extra, theirs):
    with fitting_context():
        assert_allclose(Count(40.0, extra).log_prob(np.arange(80)), theirs.logpmf(np.arange(80)), rtol=1e-6)
        many = Count(np.full(20_000, 40.0), extra)
        for draws in (many.sample(jax.random.key(0)), many.sample_in_numpy(np.random.default_rng(0))):
            assert_allclose([draws.mean(), draws.var()], theirs.stats(), rtol=0.05)


def test_the_change_of_coordinates_carries_its_jacobian_across_patches():
    counts = counts_of(20 + 15 * np.sin(np.arange(300) / 20))
    with fitting_context():
        dataset = MODEL.prepare(counts)
        coordinates, points, *_ = Posterior(MODEL, dataset, Sampling()).start()
        assert len(coordinates.patches) > 1
        jacobian = jax.jit(jax.jacfwd(coordinates.__call__, has_aux=True))
        gaps = [np.linalg.slogdet(matrix)[1] - claimed for matrix, claimed in map(jacobian, 2 * points)]
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("peak", [0.3, 200, 100_000])
def test_recovers_a_wave_from_a_handful_to_100000_a_day(peak):
    truth = peak * WAVE
    fit = epiberg.fit(MODEL, counts_of(onsets_of(truth)))
    assert fit.converged
    assert coverage(curve(fit)[15:], truth[15:]) > 0.85
    assert scalar(fit, "peak_day").lower <= 40 <= scalar(fit, "peak_day").upper
    if peak > 1:
        errors = [
            np.sqrt(np.mean((rows(fit, name)["mean"][16:] - truth) ** 2))
            for name in ("infections", "infections_ems")
        ]
        # On a smooth wave of a few hundred a day, EMS's fixed smoothing happens to be about right.
        assert errors[0] < (0.75 * errors[1] if peak > 1000 else 0.05 * peak) and not fit.warnings


@pytest.mark.slow
def test_laplace_is_close_to_nuts():
    counts = counts_of(onsets_of(30 * WAVE))
    sampled, approximate = (curve(epiberg.fit(model, counts))[15:75] for model in (MODEL, LAPLACE))
    assert (abs(approximate["median"] - sampled["median"]) < 0.35 * sampled["sd"]).all()
    assert_allclose(approximate["sd"], sampled["sd"], rtol=0.3)


def test_missing_days_are_not_zeros(tmp_path):
    counts = counts_of(onsets_of(200 * WAVE)).astype(float)
    counts[40:48] = np.nan
    fit = epiberg.fit(LAPLACE, counts)
    assert_allclose(curve(fit)["median"][30:50], 200 * WAVE[30:50], rtol=0.2)
    assert not fit.tree["constant_data"]["informed"].sel(time=40)
    assert_arviz_agrees_on_loo(fit, tmp_path, len(counts) - 8)


def test_a_series_that_starts_mid_epidemic_shows_no_false_rise():
    fit = epiberg.fit(LAPLACE, counts_of(np.full(len(DAYS), 1000)))
    assert_allclose(curve(fit)["median"], 1000, rtol=0.06)


@pytest.mark.slow
def test_overdispersion_and_weekdays_are_flagged_if_forbidden_and_otherwise_estimated():
    week = np.array([1.3, 1.2, 1.1, 1.1, 1.0, 0.7, 0.6])
    expected = (
        onsets_of(500 * WAVE + 50) * week[DAYS % 7] * np.random.default_rng(0).gamma(25, 1 / 25, len(DAYS))
    )
    counts = counts_of(expected).set_axis(pd.date_range("2024-01-01", periods=len(DAYS)))  # a Monday
    forbidden = epiberg.fit(BackProjection(SARS, method="laplace", noise="poisson", weekday=False), counts)
    assert "noise='negbin'" in forbidden.warnings[0] and "weekday=True" in forbidden.warnings[1]
    fit = epiberg.fit(MODEL, counts)
    assert fit.converged and scalar(fit, "overdispersion").lower < 0.2 < scalar(fit, "overdispersion").upper
    effects = [scalar(fit, "weekday_effect", day).median for day in ("Monday", "Friday", "Sunday")]
    assert_allclose(effects, week[[0, 4, 6]], rtol=0.15)


@pytest.mark.slow
def test_weekly_totals_two_delays_and_a_forecast():
    truth, to_report = 300 * WAVE, delays.gamma(mean=4, sd=2)
    weekly = counts_of(onsets_of(onsets_of(truth), to_report).reshape(-1, 7).sum(axis=1))
    weekly.index = pd.date_range("2024-01-01", periods=12, freq="7D")
    fit = epiberg.fit(BackProjection(SARS, delays=[to_report], forecast=14, method="laplace"), weekly[:10])
    assert coverage(rows(fit, "infections")["2024-01-15":], truth[14:70]) > 0.85
    assert list(rows(fit, "onsets").index[-2:]) == ["2024-03-11", "2024-03-18"]
    assert coverage(rows(fit, "onsets"), weekly.to_numpy()) > 0.9


def test_a_reporting_delay_removes_the_false_decline():
    truth, reporting = 50 * np.exp(0.03 * DAYS), delays.gamma(mean=6, sd=3)
    counts = counts_of(onsets_of(truth) * np.cumsum(reporting.pmf(len(DAYS)))[::-1])[20:]
    naive = epiberg.fit(LAPLACE, counts)
    corrected = epiberg.fit(BackProjection(SARS, reporting_delay=reporting, method="laplace"), counts)
    assert rows(naive, "infections").loc["78", "upper"] < truth[78] / 2
    assert any("still be arriving" in w and "reporting_delay=" in w for w in naive.warnings)
    assert "still arriving" in repr(naive).splitlines()[1] and "arriving" not in repr(corrected)
    assert coverage(rows(corrected, "infections").tail(15), truth[-15:]) == 1
    assert "may not have peaked" in corrected.warnings[
        0
    ] and "do not show that infections have peaked" in repr(corrected)


@pytest.mark.slow
@pytest.mark.long
def test_an_uncertain_incubation_widens_the_curve_and_is_not_learnt_away():
    counts = counts_of(onsets_of(2000 * WAVE))
    fit = epiberg.fit(BackProjection(delays.gamma(2.1, 2.33, n=25)), counts)
    assert fit.converged
    assert scalar(fit, "delay_mean").sd == pytest.approx(SARS.mean / np.sqrt(2.1 * 25), rel=0.3)
    assert curve(fit)["sd"].iloc[30] > 2 * curve(epiberg.fit(LAPLACE, counts))["sd"].iloc[30]


def test_rt_solves_the_euler_lotka_equation():
    generation = delays.pmf([0, 0.2, 0.3, 0.4, 0.1])
    rt = reproduction_number(np.exp(0.1 * DAYS), generation, 1)
    assert np.isnan(rt[:4]).all()
    assert_allclose(rt[4:], 1 / (generation.pmf() @ np.exp(-0.1 * np.arange(5))))


def test_a_delay_that_makes_a_count_impossible_is_refused():
    with pytest.raises(InputError, match="pad="):
        epiberg.fit(BackProjection(delays.parse("influenza"), pad=0), pd.Series([3, 4, 5]))
