"""Growth that fades, reporting that breaks its pattern, and forecasts that are too wide to print."""

import numpy as np
import pandas as pd
import pytest
from helpers import rows
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from tables import daily

import epiberg
from epiberg import BackProjection, delays
from epiberg.data import ReadOptions
from epiberg.models.backprojection.forecast import faded, periods_in_reach
from epiberg.models.reported import as_reported

FLU = delays.parse("influenza")
NEW = ReadOptions(counts="new")


def grid_of(values):
    return BackProjection(FLU).prepare(daily(values), NEW).source


LEVEL = grid_of(np.full(30, 100))


@given(st.floats(-0.5, 0.5), st.integers(1, 60))
def test_a_rise_slows_but_goes_on_and_nothing_else_changes(rate, ahead):
    curve = np.tile(100 * np.exp(rate * np.arange(-29, ahead + 1)), (20, 1))
    found = faded(curve, LEVEL, np.random.default_rng(0))
    assert_array_equal(found[:, :30], curve[:, :30])
    if rate <= 0:
        assert_allclose(found, curve)
    else:
        growth = np.diff(np.log(found[:, 28:]))
        assert (growth > -1e-12).all() and (np.diff(growth) < 1e-12).all()


def test_a_faded_rise_solves_the_generalised_growth_equation():
    """C′ = r C^(1 − k) from C = 1, by Euler's method, at each quartile of k."""
    levels, truth = np.array([0.25, 0.5, 0.75]), np.ones(3)
    fading = stats.gamma(2).isf(levels)
    for _ in range(7000):
        truth += 0.001 * 0.2 * truth ** (1 - fading)
    curves = np.tile(np.exp(0.2 * np.arange(-29, 8)), (20_000, 1))
    found = faded(curves, LEVEL, np.random.default_rng(0))[:, -1]
    assert_allclose(np.quantile(found, levels), truth, rtol=0.01)


def test_a_backlog_on_the_last_day_does_not_launch_the_forecast():
    curves = np.tile(100 * np.exp(np.arange(-26, 11).clip(0)), (1000, 1))
    found = faded(curves, grid_of([*[100] * 29, 2000]), np.random.default_rng(0))
    assert np.median(found[:, 30:]) < 1000 < curves[0, 29]


def test_a_forecast_has_holidays_as_often_as_the_past_did_and_loses_no_case():
    days = np.arange(140)
    closed = np.isin(days % 7, (4, 5)) | np.isin(days, (57, 66, 77, 86))
    counts = np.diff(np.maximum.accumulate(100 * (days + 1) * ~closed), prepend=0)
    grid, rng = grid_of(counts), np.random.default_rng(0)
    forecast = as_reported(np.full((20_000, 147), 100.0), grid, rng)[:, 140:]
    # Of the last 13 weeks' 65 working days, 12 came within three weeks of a holiday on the same weekday.
    assert_allclose((forecast == 0).mean(axis=0), np.where(closed[:7], 1, 4 / (65 - 12 + 1)), atol=0.01)
    assert_allclose(forecast[forecast[:, -1] > 0].sum(axis=1), 700)


@pytest.mark.parametrize(
    ("lower", "upper", "reach"),
    [([0, 0, 0], [9, 99, 999], 3), ([9, 5, 9], [999, 5000, 999], 1), ([0, 0, 0], [1000] * 3, 0)],
)
def test_a_forecast_reaches_to_the_first_interval_that_spans_a_thousandfold(lower, upper, reach):
    estimates = pd.DataFrame({"quantity": "onsets", "lower": [0, *lower], "upper": [1e6, *upper]})
    assert periods_in_reach(estimates, 3, batched=False) == reach


@pytest.mark.slow
def test_the_command_fades_only_the_forecast_and_prints_none_that_is_too_wide(command, tmp_path):
    days = np.arange(45)
    daily(np.random.default_rng(0).poisson(300 * np.exp(np.sin(days / 6)))).to_csv("t.csv", index=False)
    options = ["--incubation", "influenza", "--method", "laplace", "--noise", "poisson", "--no-weekday"]
    outcome = command("backproject", "t.csv", *options, "--forecast", 90, "--no-fade", "--out", "plain")
    plain = epiberg.load("plain")
    forecast, page = rows(plain, "onsets")[45:], (tmp_path / "plain/report.html").read_text(encoding="utf-8")
    wide = forecast["upper"] >= 1000 * forecast["lower"].clip(lower=1)
    assert wide.idxmax() in outcome.err
    for text in (" ".join(outcome.out.split()), page):
        assert "cannot be forecast this far" in text
        assert f"{forecast['upper'].iloc[wide.argmax() - 1]:,.0f}" in text
        assert f"{forecast['upper'].iloc[-1]:,.0f}" not in text

    model = BackProjection(FLU, method="laplace", noise="poisson", weekday=False, forecast=90)
    fit = epiberg.fit(model, "t.csv")
    pd.testing.assert_frame_equal(rows(fit, "growth_rate"), rows(plain, "growth_rate"))
    assert rows(fit, "onsets")["upper"].max() < 20 * 300 * np.e < forecast["upper"].max()
