"""Back-projection on counts as agencies publish them: noisy, weekly, batched and suppressed."""

import numpy as np
import pandas as pd
import pytest
from helpers import rows, scalar
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from tables import daily

import epiberg
from epiberg import BackProjection, delays
from epiberg.data import ReadOptions
from epiberg.inference.conditioning import run_at
from epiberg.inference.runtime import fitting_context
from epiberg.models.backprojection import misfit
from epiberg.models.backprojection.choices import WEEKDAY_LEVEL, weekday_p_value
from epiberg.models.components.noise import CountInRange, Ranges
from epiberg.models.reported import as_reported

FLU = delays.parse("influenza")
DAYS = np.arange(70)  # day 0 is a Sunday
WAVE = 20 + 400 * np.exp(-(((DAYS - 35) / 14) ** 2) / 2)
WEEKEND = np.isin(DAYS % 7, (6, 0))


def grid_of(values, **options):
    return BackProjection(FLU, **options).prepare(daily(values, "new_cases")).source


def batched(values, closed):
    values = np.append(values, 0)
    for day in np.flatnonzero(closed):
        values[day + 1], values[day] = values[day + 1] + values[day], 0
    return values[:-1]


@pytest.mark.parametrize(("noise", "law"), [("poisson", stats.poisson), ("negbin", None)])
def test_a_batch_is_a_sum_and_a_suppressed_cell_is_a_range_in_the_likelihood(noise, law):
    law = law or (lambda mean: stats.nbinom(4, 4 / (4 + mean)))
    model = BackProjection(delays.pmf([1.0]), noise=noise, pad=0)
    means = np.array([3.0, 2, 5, 7, 4, 6, 2])
    table = daily(["<5", "0", "0", "15", "0", "<5", "0"])
    with fitting_context():
        arrays = model.prepare(table, ReadOptions(zeros="batched")).arrays
        values = {
            "_log_infections": np.log(means),
            "roughness": 1.0,
            "persistence": 0.5,
            "overdispersion": 0.5,
        }
        ours = run_at(model, values, arrays)[1]
    small = np.arange(1, 5)
    theirs = law(3).pmf(small).sum() * law(2 + 5 + 7).pmf(15) * law(4 + 6).pmf(small).sum()
    assert ours == pytest.approx(np.log(theirs), rel=1e-6)


def test_a_very_wide_range_is_still_summed_rightly():
    ranges = Ranges.around(np.array([250.0, 3]), np.array([150.0, 0]))
    with fitting_context():
        ours = CountInRange(np.array([410.0, 2]), None, ranges).log_prob(np.array([250.0, 3]))
    theirs = [stats.poisson(410).cdf(400) - stats.poisson(410).cdf(99), stats.poisson(2).pmf(3)]
    assert_allclose(np.exp(ours), theirs, rtol=0.01)


def test_weekday_effects_are_found_where_they_are_and_seldom_elsewhere():
    rng = np.random.default_rng(0)

    def share_found(means):
        noisy = (rng.poisson(means * rng.gamma(25, 1 / 25, len(DAYS))) for _ in range(30))
        return np.mean([weekday_p_value(grid_of(counts)) < WEEKDAY_LEVEL for counts in noisy])

    assert share_found(WAVE * np.where(WEEKEND, 0.6, 1.1)) > 0.9
    assert share_found(WAVE) < 0.1 and share_found((WAVE - 20) / 40) < 0.1


@given(st.sets(st.integers(0, 6), min_size=1, max_size=4), st.integers(50, 70))
def test_reporting_moves_cases_between_days_and_carries_its_latest_pattern_forward(weekdays, length):
    closed = np.isin(DAYS % 7, list(weekdays)) & (DAYS > 20)
    grid = grid_of(batched(np.full(70, 100), closed)[:length])
    reported = as_reported(np.full(70, 100.0), grid)
    assert_allclose(reported, batched(np.full(70, 100), closed))


def test_a_lone_spike_is_named_as_a_likely_backlog():
    counts = np.rint(WAVE)
    assert not misfit.backlog_warnings(grid_of(counts))
    counts[68] = 900
    assert "900 on 2022-07-08" in misfit.backlog_warnings(grid_of(counts))[0]


def test_ems_spreads_a_batch_over_its_days():
    even, lumped = (
        rows(epiberg.fit(BackProjection(FLU, method="ems", smooth=4), daily(values)), "onsets")["mean"]
        for values in (np.rint(WAVE), batched(np.rint(WAVE), WEEKEND))
    )
    assert_allclose(lumped[7:-7], even[7:-7], rtol=0.03)


@pytest.mark.slow
def test_the_defaults_find_the_noise_the_weekdays_and_the_batches_and_forecast_them():
    rng, week = np.random.default_rng(0), np.array([1, 1, 1.4, 1, 1, 0.6, 1])
    noise = rng.gamma(25, 1 / 25, 70)
    counts = rng.poisson(batched(WAVE * week[DAYS % 7], WEEKEND) * noise)
    fit = epiberg.fit(BackProjection(FLU, forecast=7), daily(counts))
    assert fit.converged and not fit.warnings
    assert (fit.record["details"]["noise"], fit.record["details"]["weekday"]) == ("negbin", True)
    found = scalar(fit, "overdispersion")
    assert found.lower < noise[~WEEKEND].std() < found.upper
    smooth, forecast = rows(fit, "expected_onsets"), rows(fit, "onsets")[-7:]
    assert_allclose(smooth["median"][7:63], WAVE[7:63], rtol=0.25)
    assert list(forecast["upper"] == 0) == list(WEEKEND[:7])
    assert forecast["mean"].iloc[1] > 2 * smooth["mean"].iloc[-6]


@pytest.mark.slow
@pytest.mark.long
def test_suppressing_small_counts_changes_little():
    counts = np.random.default_rng(0).poisson(WAVE / 40)
    hidden = pd.Series(counts).astype(str).mask((counts > 0) & (counts < 5), "<5")
    fits = [epiberg.fit(BackProjection(FLU), daily(values)) for values in (counts, hidden)]
    assert all(fit.converged and fit.record["details"]["noise"] == "poisson" for fit in fits)
    whole, blurred = (scalar(fit, "total_infections") for fit in fits)
    assert abs(blurred.mean - whole.mean) < whole.sd


def test_the_bridge_chooses_nothing():
    noisy = np.random.default_rng(0).negative_binomial(3, 3 / (3 + WAVE * np.where(WEEKEND, 0.5, 1)))
    assert list(epiberg.PymcLikelihood(BackProjection(FLU), daily(noisy)).parameters) == ["log_infections"]


@pytest.mark.slow
def test_italys_first_sixty_days_converge_and_their_forecast_is_of_use(reference):
    path = reference / "outbreaks" / "italy_confirmed_2020.csv"
    counts = epiberg.data.read_counts(path, ReadOptions(until="2020-04-21"))
    fit = epiberg.fit(BackProjection(delays.gamma(mean=5.5, sd=2.3), forecast=7), counts)
    assert fit.converged and fit.record["details"]["noise"] == "negbin"
    coming, last_week = fit.tree["posterior"]["onsets"][..., -7:].sum("onset_time"), counts.values[-7:].sum()
    assert last_week / 4 < coming.quantile(0.025) and coming.quantile(0.975) < 4 * last_week
