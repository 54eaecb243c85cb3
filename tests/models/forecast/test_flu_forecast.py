"""Whole influenza forecasts."""

import numpy as np
import pandas as pd
import pytest
from helpers import coverage, rows, scalar
from pandas.testing import assert_frame_equal

import epiberg

pytestmark = pytest.mark.slow

QUICK = epiberg.FluForecast(method="laplace")
SEASONS = pd.read_csv(epiberg.data.example("simulated_flu_seasons"), parse_dates=["date"])


def test_a_backtest_beats_the_baseline_and_agrees_with_the_fit_of_that_week():
    test = epiberg.backtest(QUICK, SEASONS, "2029-10-07:2030-04-01:3", by="region")
    assert test.converged
    scores = test.estimates().query("group == 'all'").groupby("quantity")["mean"].mean()
    assert scores["relative_wis"] < 0.7 and scores["coverage_95"] >= 0.88
    then = epiberg.fit(QUICK, SEASONS, by="region", reading=epiberg.data.ReadOptions(until="2029-12-30"))
    made = test.quantiles().query("reference_date == '2030-01-05'").reset_index(drop=True)
    assert_frame_equal(made, then.quantiles())


def test_a_later_revision_cannot_reach_an_earlier_forecast():
    issues, rng = SEASONS["date"].unique()[-12:], np.random.default_rng(0)
    newest = [
        SEASONS[SEASONS["date"].between(day - pd.Timedelta(weeks=3), day)].assign(issued=day)
        for day in issues
    ]
    table = pd.concat([SEASONS[SEASONS["date"] < newest[0]["date"].min()].assign(issued=issues[0]), *newest])
    table["visits"] = (table["visits"] * rng.uniform(0.9, 1, len(table))).round()
    cutoff = issues[6]

    def forecast(factor, changed):
        altered = table.assign(visits=np.where(changed, factor, 1) * table["visits"])
        return epiberg.backtest(QUICK, altered, [cutoff.date()], by="region").quantiles()

    original = forecast(1, False)
    assert ((table["issued"] > cutoff) & (table["date"] <= cutoff)).any()
    assert_frame_equal(forecast(3, table["issued"] > cutoff), original)
    assert (forecast(2, table["issued"] == cutoff)["value"] > original["value"]).mean() > 0.9


def test_an_awkward_ilinet_export_goes_to_a_briefing_in_one_command(command, tmp_path):
    from epiweeks import Week

    table = SEASONS[~SEASONS["date"].dt.month.isin([6, 7, 8])]
    table = table.query(
        "not (region == 'East' and date < '2030-10-01' or region == 'West' and date > '2030-03')"
    )
    table = table.replace({"South": "<b>South"}).drop(table.index[table["region"] == "North"][-1])
    weeks = [Week.fromdate(day.date()) for day in table["date"]]
    export = {"REGION TYPE": "States", "REGION": table["region"], "YEAR": [each.year for each in weeks]}
    export |= {
        "WEEK": [each.week for each in weeks],
        "% WEIGHTED ILI": "X",
        "%UNWEIGHTED ILI": table["visits"] / 997,
    }
    pd.DataFrame(export).to_csv(tmp_path / "ILINet.csv", index=False)
    assert 53 in export["WEEK"]

    outcome = command("flu", "forecast", "ILINet.csv", "--method", "laplace", "--out", "out")
    assert outcome.status == 3 and "'West' could not be fitted" in outcome.err
    quantiles = pd.read_csv(tmp_path / "out" / "quantiles.csv")
    assert (
        list(quantiles["location"].unique()) == ["North", "East", "<b>South"] and len(quantiles) == 3 * 4 * 23
    )
    assert set(quantiles["reference_date"]) == {"2031-01-18"} and set(quantiles["target"]) == {"visits"}
    page = (tmp_path / "out" / "report.html").read_text()
    assert "no sound forecast for West" in page and "<b>South" not in page
    north, truth = epiberg.load(tmp_path / "out")["North"], SEASONS.query("region == 'North'")["visits"]
    assert scalar(north, "latest").lower < truth.iloc[-1] / 997 < scalar(north, "latest").upper


@pytest.mark.parametrize("case", [1, 0.1], ids=["counts", "rates"])
def test_small_figures_with_many_zeros_and_a_short_history(case):
    counts = np.round(case * np.random.default_rng(1).poisson(0.7, 44), 1)
    table = pd.DataFrame({"date": pd.date_range("2030-01-06", periods=40, freq="7D"), "visits": counts[:40]})
    fit = epiberg.fit(QUICK, table)
    visits = rows(fit, "visits")
    assert fit.converged and coverage(visits, counts[40:]) == 1 and visits["median"].max() < 3 * case
    assert "under two years" in fit.warnings[0] and "too little history" in " ".join(repr(fit).split())


@pytest.mark.long
def test_nuts_and_laplace_agree_on_real_visits(reference):
    file, reading = (
        reference / "influenza" / "taiwan_nhi_weekly.csv",
        epiberg.data.ReadOptions(until="2015-02-01"),
    )
    exact, quick = (epiberg.fit(model, file, reading=reading) for model in (epiberg.FluForecast(), QUICK))
    assert exact.converged and rows(exact, "visits")["median"].idxmin() == "2015-02-15"  # Lunar New Year
    for statistic in "lower", "median", "upper":
        np.testing.assert_allclose(
            rows(quick, "visits")[statistic], rows(exact, "visits")[statistic], rtol=0.1
        )
