"""What the headline says of growth, against outbreaks whose rate is known."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import coverage, rows
from tables import daily

import epiberg
from epiberg import BackProjection, delays
from epiberg.data import ReadOptions
from epiberg.reports.page import report_of

SARS, GENERATION = delays.parse("sars"), delays.pmf([0, 0.2, 0.3, 0.4, 0.1])
MODEL = BackProjection(SARS, method="laplace", noise="poisson", weekday=False, generation=GENERATION)
DAYS = np.arange(84)


def fitted(means, model=MODEL):
    counts = np.random.default_rng(0).poisson(means)
    return epiberg.fit(model, daily(counts), reading=ReadOptions(counts="new"))


def headline(fit):
    return report_of(fit._saved).headline().replace("\N{NO-BREAK SPACE}", " ")


def interval_after(words, text):
    return map(float, re.search(rf"{words}[^(]*\(95 % interval ([\d.]+) to ([\d.]+)\)", text).groups())


@pytest.mark.parametrize(("rate", "words"), [(0.07, "growing .* doubling"), (-0.05, "shrinking .* halving")])
def test_the_headline_holds_the_true_doubling_time_and_rt(rate, words):
    fit = fitted(2000 * np.exp(rate * (DAYS - 50)))
    assert coverage(rows(fit, "growth_rate")[20:], rate) > 0.9
    fastest, slowest = interval_after(f"^Infections were {words} every", text := headline(fit))
    assert fastest <= np.log(2) / abs(rate) <= slowest < 2 * fastest
    lower, upper = interval_after("R_t was", text)
    assert lower <= round(1 / (GENERATION.pmf() @ np.exp(-rate * np.arange(5))), 2) <= upper
    last = pd.Timestamp("2022-07-23") - pd.Timedelta(days=np.searchsorted(SARS.pmf().cumsum(), 0.5))
    assert f"week to {last.day} July 2022" in text and f"On {last.day} July 2022" in text
    infections, rt = report_of(fit._saved).glance().figures[1:3]
    assert infections[2] == pytest.approx(rate, rel=0.2) and rt[1].endswith(f"{upper:.2f})")


@pytest.mark.parametrize(
    ("means", "opening"),
    [
        (np.full(84, 50), "The data do not show whether infections were growing or shrinking"),
        (
            np.full(84, 0.5),
            "The data cannot tell whether infections are growing, because there were under 10",
        ),
        (200 * np.exp(-(((DAYS - 30) / 10) ** 2)), "Infections most likely peaked"),
        (np.where(DAYS == 82, 900, 50), "The data cannot tell whether .* backlog"),
        (np.where(DAYS > 81, 100, 500), "The data cannot tell whether .* still arriving"),
    ],
    ids=["level", "tiny", "over", "backlog", "late reports"],
)
def test_the_headline_claims_no_growth_that_the_data_do_not_show(means, opening):
    assert re.match(opening, text := headline(fitted(means)))
    assert ("R_t" in text) == ("shrinking" in opening)


def test_ems_gives_no_rate_in_its_headline():
    text = headline(fitted(20 * np.exp(0.05 * DAYS), BackProjection(SARS, method="ems", bootstraps=10)))
    assert "cannot tell whether infections are growing" in text and "doubling" not in text


@pytest.mark.slow
def test_weekly_totals_give_a_doubling_time_in_days():
    weeks = np.random.default_rng(0).poisson(200 * np.exp(0.04 * DAYS[:70]).reshape(-1, 7).sum(axis=1))
    table = pd.Series(weeks, pd.date_range("2024-01-01", periods=10, freq="7D"))
    model = BackProjection(SARS, delays=[delays.gamma(mean=4, sd=2)], forecast=14, method="laplace")
    text = headline(epiberg.fit(model, table, reading=ReadOptions(counts="new")))
    fastest, slowest = interval_after(r"doubling every [\d.]+ days", text)
    assert fastest <= np.log(2) / 0.04 <= slowest
