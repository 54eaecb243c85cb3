import numpy as np
import pandas as pd
import pytest
from helpers import assert_arviz_agrees_on_loo, rows, scalar
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import epiberg
from epiberg import InputError, delays
from epiberg.data import read_durations
from epiberg.inference.runtime import fitting_context
from epiberg.models.components.lags import default_pad, lag_table, uncertain_pmf
from epiberg.models.delay.classical import kaplan_meier, turnbull
from epiberg.models.delay.likelihood import distinct_cases, log_likelihoods
from epiberg.simulators.delays import FAMILIES, Delay

SARS = delays.parse("sars")
PAIRS = {
    "gamma": (delays.gamma(2.5, 2), stats.gamma(2.5, scale=2)),
    "lognormal": (delays.lognormal(4, 0.6), stats.lognorm(0.6, scale=4)),
    "weibull": (delays.weibull(1.7, 6), stats.weibull_min(1.7, scale=6)),
    "exponential": (delays.exponential(3), stats.expon(scale=3)),
}


def test_checked_values():
    assert_allclose([SARS.mean, SARS.quantile(0.95), SARS.quantile(0.99)], [4.893, 11.43, 15.90], atol=5e-3)
    assert_allclose(SARS.published_pmf(6), [0.0579, 0.1305, 0.1504, 0.1424, 0.1225, 0.0996], atol=5e-5)
    assert_allclose(SARS.pmf()[:6], [0.0200, 0.0997, 0.1437, 0.1479, 0.1330, 0.1111], atol=5e-5)
    assert_allclose(delays.exponential(1).pmf()[:3], [0.3679, 0.3996, 0.1470], atol=5e-5)
    assert SARS.published_pmf(200) @ np.arange(200) == pytest.approx(4.39, abs=0.005)
    assert [default_pad([delays.parse(name)], 1) for name in ("sars", "cholera", "influenza")] == [16, 8, 3]
    assert_allclose(delays.parse("influenza").pmf(), [0, 0.3, 0.5, 0.2], atol=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
def test_families_match_scipy(family):
    ours, theirs = PAIRS[family]
    assert_allclose(ours.survival(np.arange(20)), theirs.sf(np.arange(20)))
    assert_allclose([ours.mean, ours.quantile(0.9)], [theirs.mean(), theirs.ppf(0.9)])
    within_day = (np.arange(4000) + 0.5) / 4000
    assert_allclose(
        ours.pmf(12), np.diff(theirs.cdf(np.arange(13)[:, None] - within_day).mean(axis=1)), atol=1e-6
    )


@given(st.sampled_from(FAMILIES[:3]), st.floats(0.3, 40), st.floats(0.1, 1), st.sampled_from([1, 7]))
def test_discretising_keeps_the_mass_and_the_mean(family, mean, variation, step):
    pmf = delays.parse(f"{family}:mean={mean},sd={mean * variation}").pmf(step=step)
    assert pmf.sum() == pytest.approx(1, abs=1e-6)
    assert step * pmf @ np.arange(len(pmf)) == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize(
    "spec",
    [
        "pmf:0.5,0.6",
        "pmf:-0.1,1.1",
        "pmf:",
        "gamma:shape=2",
        "gamma:shape=-1,scale=2",
        "gamma:mean=nan,sd=1",
        "sar",
        "sars:n=3",
        "",
        "no/folder",
    ],
)
def test_bad_specs_are_refused(spec):
    with pytest.raises(InputError):
        delays.parse(spec)


def test_a_pmf_near_one_is_rescaled_and_keeps_leading_zeros():
    assert_allclose(
        delays.parse("pmf:0,0,0.5,0.4995").pmf(), np.array([0, 0, 0.5, 0.4995]) / 0.9995, atol=1e-12
    )


def test_a_delay_can_come_from_a_table(reference):
    assert delays.parse(reference / "onset" / "flu_1918_infection_to_death.csv").mean == pytest.approx(
        11.305, abs=1e-3
    )


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_n_gives_the_scatter_of_estimates_from_n_cases(family):
    delay, theirs = PAIRS[family]
    fits = [
        theirs.dist(*theirs.dist.fit(sample, floc=0)) for sample in theirs.rvs((300, 100), random_state=0)
    ]
    refits = [getattr(delays, family)(mean=fit.mean(), sd=fit.std()) for fit in fits]
    scatter = np.log([(refit.mean, refit.spread) for refit in refits]).std(axis=0)
    claimed = getattr(delays, family)(mean=delay.mean, sd=theirs.std(), n=100).covariance
    assert_allclose(np.sqrt(np.diag(claimed)), scatter, rtol=0.13)


@pytest.mark.parametrize(
    "spec", ["gamma:mean=5,sd=3,n=15", "lognormal:median=1.4,sdlog=0.7,n=30", "weibull:mean=6,sd=2,n=20"]
)
def test_the_polynomial_follows_an_uncertain_delay(spec):
    delay = delays.parse(spec)
    table = lag_table(delay, 1)
    for scores in np.random.default_rng(0).normal(size=(20, 2)):
        exact = delay.shifted(scores).pmf(table.shape[1])
        assert np.abs(uncertain_pmf(table, scores) - exact / exact.sum()).sum() < 0.03


@pytest.mark.parametrize("family", FAMILIES)
def test_likelihoods_match_scipy(family):
    delay, theirs = PAIRS[family]
    censored = np.linspace(0, 15, 400)
    measured = pd.DataFrame({"duration": [0.5, 7, *censored], "observed": [1, 1] + [0] * 400})
    windows = pd.DataFrame({"exposure_start": [0, 0], "exposure_end": [9, 0], "onset": [4, 3]})
    with fitting_context():
        of_measured, of_windows = (
            log_likelihoods(
                FAMILIES.index(family), delay.mean, delay.spread, distinct_cases(read_durations(frame))
            )
            for frame in (measured, windows)
        )
    assert_allclose(of_measured, [*theirs.logpdf([0.5, 7]), *theirs.logsf(censored)], atol=5e-4)
    assert_allclose(np.exp(of_windows), [delay.pmf()[:5].sum(), delay.pmf()[3]], rtol=1e-6)


@given(st.lists(st.tuples(st.integers(1, 12), st.booleans()), min_size=2, max_size=25))
def test_kaplan_meier_matches_scipy_and_turnbull(cases):
    duration, ended = map(np.array, zip(*cases, strict=True))
    times, survival = kaplan_meier(duration, np.where(ended, duration, np.inf))
    assert_allclose(
        survival,
        stats.ecdf(stats.CensoredData.right_censored(duration, ~ended)).sf.evaluate(times),
        atol=1e-12,
    )
    other_times, other = turnbull(duration + ~ended, np.where(ended, duration, np.inf))
    shared = np.unique(duration[ended])
    shared = shared[shared <= duration[~ended].max(initial=0)] if not ended.all() else shared
    assert_allclose(other[np.isin(other_times, shared)], survival[np.isin(times, shared)], atol=1e-3)


@pytest.mark.slow
def test_a_fit_finds_the_family_and_its_mean_and_can_be_used_as_a_delay(tmp_path):
    rng = np.random.default_rng(1)
    truth = stats.lognorm(0.8, scale=4)
    start, width = rng.integers(0, 30, 600), rng.integers(0, 4, 600)
    exposure, unseen = start + rng.random(600) * (width + 1), truth.rvs(600, random_state=rng)
    onset = np.floor(exposure + unseen)
    frame = pd.DataFrame({"exposure_start": start, "exposure_end": start + width, "onset": onset})
    fit = epiberg.fit(epiberg.DelayDistribution(), frame)
    assert fit.converged
    assert scalar(fit, "mean").lower < truth.mean() < scalar(fit, "mean").upper
    assert scalar(fit, "sdlog").lower < np.log(unseen).std() < scalar(fit, "sdlog").upper
    assert_arviz_agrees_on_loo(fit, tmp_path, 600, "lognormal")
    first = Delay("lognormal", *(fit.tree["posterior"][name][0, 0].item() for name in ("mean", "sdlog")))
    within = np.append(0, first.pmf(400).cumsum())
    longest = (onset - start).astype(int)
    chances = within[longest + 1] - within[(longest - width).clip(0)]
    assert_allclose(fit.tree["log_likelihood"]["durations"][0, 0], np.log(chances), atol=1e-4)
    delay = delays.parse(tmp_path)
    assert delay.family == "lognormal"
    assert delay.mean * np.sqrt(delay.covariance[0][0]) == pytest.approx(scalar(fit, "mean").sd, rel=0.05)


@pytest.mark.slow
@pytest.mark.long
def test_wide_windows_of_exposure_are_ranked_and_a_failed_ranking_loses_nothing(
    command, tmp_path, monkeypatch
):
    rng = np.random.default_rng(0)
    end = rng.integers(20, 61, 300)
    onset = np.floor(rng.random(300) * (end + 1) + rng.gamma(6, 0.8, 300)).astype(int)
    pd.DataFrame({"exposure_start": 0, "exposure_end": end, "onset": onset}).to_csv("cases.csv", index=False)
    flags = "delay", "cases.csv", "--family", "gamma", "--family", "weibull", "--out", "out"
    assert command(*flags).status == 0
    assert rows(epiberg.load("out"), "elpd_loo", "weibull")["mean"].item() < 0

    monkeypatch.setattr("epiberg.inference.loo._score", lambda values, efficiency: (np.nan, True))
    assert command(*flags, "--warmup", 30, "--draws", 20).status == 3
    fit = epiberg.load("out")
    assert "could not be ranked" in fit.warnings[0] and "fits best" not in repr(fit)
    assert scalar(fit, "mean", "weibull").mean > 0
