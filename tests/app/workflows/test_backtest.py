import numpy as np
import pandas as pd
import pytest
import scoringrules
from helpers import scalar
from hypothesis import given, settings
from hypothesis import strategies as st
from own_models import Level, Steady, regions
from pandas.testing import assert_frame_equal

import epiberg
from epiberg.data import ReadOptions, example
from epiberg.data.cutting import history_of
from epiberg.data.raw_table import RawTable
from epiberg.workflows.cutoffs import past_at, whole_outcomes

DAILY = regions({"North": 20}, periods=40).drop(columns="region")
CURVE = epiberg.BackProjection(epiberg.delays.gamma(mean=3, sd=1.5), method="laplace")
DISCRETE = epiberg.HivDiscrete(epiberg.Anchor(2000, 1796, 300))


def test_each_forecast_is_that_of_a_fit_to_the_rows_until_then_and_is_scored_on_the_rest(tmp_path):
    epiberg.backtest(Level(), DAILY, "2024-01-25:2024-02-11:8", seed=2).save(tmp_path)
    fit, written = epiberg.load(tmp_path), pd.read_csv(tmp_path / "quantiles.csv")
    cutoffs = ["2024-01-25", "2024-02-02", "2024-02-10"]
    alone = [epiberg.fit(Level(ahead=7), DAILY[DAILY["date"] <= day], seed=2).quantiles() for day in cutoffs]
    assert_frame_equal(written, pd.concat(alone, ignore_index=True), check_dtype=False)

    seen = written.assign(date=pd.to_datetime(written["target_end_date"])).merge(DAILY)
    columns = (seen[name].to_numpy() for name in ("cases", "value", "output_type_id"))
    seen["loss"] = 2 * scoringrules.quantile_score(*columns)
    assert len(seen) == 23 * (7 + 7 + 4) and scalar(fit, "wis").mean == pytest.approx(seen["loss"].mean())
    for horizon, loss in seen.groupby("horizon")["loss"]:
        assert scalar(fit, "wis", f"horizon {horizon}").mean == pytest.approx(loss.mean())
    ratio = scalar(fit, "wis").mean / scalar(fit, "baseline_wis").mean
    assert scalar(fit, "relative_wis").mean == pytest.approx(ratio) and ratio < 1
    assert "the model beat the baseline" in repr(fit) and fit.record["format"] == 2


def test_the_headline_says_when_the_baseline_is_better():
    rising = pd.DataFrame({"year": range(2000, 2012), "cases": 100 + 30 * np.arange(12)})
    fit = epiberg.backtest(Level(), rising, [2006, 2008])
    assert "up to 3 years ahead, the model did not beat the baseline" in repr(fit)
    assert "held 0 % of the outcomes, which is too few" in " ".join(repr(fit).split())


def test_a_group_of_a_backtest_equals_its_own(tmp_path):
    table = regions({"North": 5, "Empty": 0, "South": 50}, periods=20, freq="7D")
    epiberg.backtest(Level(), table, "2024-03-02:2024-04-06:2", by="region").save(tmp_path)
    fit, south = epiberg.load(tmp_path), ReadOptions(where={"region": ["South"]})
    alone = epiberg.backtest(Level(), table, "2024-03-02:2024-04-06:2", reading=south)
    assert_frame_equal(fit["South"].estimates(), alone.estimates())
    assert not fit.converged and fit.groups == ["North", "South"]
    assert len(pd.read_csv(tmp_path / "quantiles.csv")) == 2 * 3 * 4 * 23


def assert_the_future_is_not_used(model, table, later, cutoff):
    changed = table.copy()
    counts = [name for name in table if name not in ("date", "year")]
    changed.loc[later, counts] = 3 * table.loc[later, counts] + 11
    one, other = (epiberg.backtest(model, each, [cutoff], forecast=2) for each in (table, changed))
    assert_frame_equal(one.quantiles(), other.quantiles(), check_exact=True)
    np.testing.assert_array_equal(one.tree["forecasts"]["baseline"], other.tree["forecasts"]["baseline"])
    scores = [fit.estimates().query("quantity == 'wis'")["mean"].iloc[0] for fit in (one, other)]
    assert one.converged and scores[1] > 2 * scores[0]


@pytest.mark.parametrize("model", [Level(), CURVE], ids=["own", "backprojection"])
def test_changing_everything_after_a_cutoff_does_not_move_its_forecast(model):
    assert_the_future_is_not_used(model, DAILY, DAILY["date"] > "2024-02-02", "2024-02-02")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name", "cutoff"),
    [
        (epiberg.HivOde(first_year=1993), "taiwan_hiv_1984_2000", 1998),
        (DISCRETE, "taiwan_hiv_2000_2014", 2011),
    ],
    ids=["ode", "discrete"],
)
def test_nor_does_it_move_a_forecast_of_hiv(model, name, cutoff):
    table = pd.read_csv(example(name))
    assert_the_future_is_not_used(model, table, table["year"] > cutoff, cutoff)


def counts_known_at(table, cutoff, **reading):
    rows = RawTable(table, CURVE.table_format, ReadOptions(**reading))
    calendar = whole_outcomes(CURVE, rows).outcomes.calendar
    past = past_at(CURVE, history_of(rows, calendar), calendar, calendar.period_of(cutoff, "cut-off"), 1)
    return past.known.values["onsets"]


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(10, 24), st.sampled_from(["line list", "triangle", "releases"]))
def test_a_cutoff_sees_only_what_had_been_reported(seed, day, form):
    rng, start = np.random.default_rng(seed), pd.Timestamp("2024-03-01")
    onset = np.append(np.arange(30), rng.integers(0, 30, 400))
    report = onset + np.append(np.zeros(30, int), rng.integers(0, 6, 400))
    cases = pd.DataFrame({"date": start + pd.to_timedelta(onset, "D")})
    table = cases.assign(report_date=start + pd.to_timedelta(report, "D"))
    if form == "triangle":
        table = table.value_counts().rename("cases").reset_index()
    elif form == "releases":
        table = pd.concat(
            cases[report <= each]
            .value_counts()
            .rename("cases")
            .reset_index()
            .assign(as_of=start + pd.Timedelta(days=each))
            for each in range(5, 36)
        )
    known = counts_known_at(table, str((start + pd.Timedelta(days=day)).date()), columns={"date": "date"})
    np.testing.assert_array_equal(known, np.bincount(onset[report <= day]))


def test_a_later_correction_or_backlog_is_not_spread_back_into_a_cutoff():
    table = regions({"North": 200}, periods=60).drop(columns="region")
    changed = table.copy()
    changed.loc[40:42, "cases"] = -500, 0, 9000
    for each in (table, changed):
        np.testing.assert_array_equal(counts_known_at(each, "2024-02-14"), table["cases"][:40])


def test_early_growth_is_not_taken_for_a_running_total():
    cases = np.rint(2000 * np.exp(-(((np.arange(50) - 25) / 12) ** 2)))
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=50), "cases": cases})
    np.testing.assert_array_equal(counts_known_at(table, "2024-01-20"), cases[:20])


@pytest.mark.parametrize(("freq", "cutoff", "known"), [("MS", "2020-11", 11), ("QS", "2021-Q2", 6)])
def test_a_month_or_quarter_can_be_named_as_such(freq, cutoff, known):
    table = regions({"North": 50}, periods=14, start="2020-01-01", freq=freq)
    np.testing.assert_array_equal(counts_known_at(table, cutoff), table["cases"][:known])


def test_an_anchor_from_a_fit_to_later_years_is_refused():
    model = epiberg.HivDiscrete(epiberg.Anchor(2000, 1796, 300, fitted_until=2012))
    with pytest.raises(epiberg.InputError, match="rests on the years up to 2012"):
        epiberg.backtest(model, example("taiwan_hiv_2000_2014"), "2009:2010")


@pytest.mark.parametrize(
    ("model", "cutoffs", "message"),
    [
        (Steady(), "2024-01-20:2024-01-22", "names nothing to forecast"),
        (Level(), "2024-01-20", "write FROM:TO"),
        (Level(), "2024-01-20:2024-01-22:0", "write FROM:TO"),
        (Level(), "2024-01-22:2024-01-20", "ends before it begins"),
        (Level(), "2024-02-14:2024-02-14", "leave something later"),
        (Level(), "2023-01-01:2024-02-01", "The table runs from 2024-01-06 to 2024-02-14"),
        (Level(), "2024-01-08:2024-01-09", "has both an outcome and a baseline"),
        (
            epiberg.BackProjection(CURVE.incubation, method="ems"),
            "2024-01-20:2024-01-22",
            "does not forecast",
        ),
    ],
)
def test_a_backtest_that_cannot_be_made_is_refused(model, cutoffs, message):
    with pytest.raises(epiberg.InputError, match=message):
        epiberg.backtest(model, DAILY, cutoffs)


@pytest.mark.slow
def test_the_command_scores_onsets_a_week_ahead(command, tmp_path):
    DAILY.to_csv("t.csv", index=False)
    model = ["--incubation", "gamma:mean=3,sd=1.5", "--method", "laplace"]
    outcome = command("backproject", "t.csv", *model, "--backtest", "2024-02-01:2024-02-02", "--out", "out")
    assert outcome.status == 0 and "Fitted 2 of 2 cut-offs" in outcome.err
    quantiles = pd.read_csv(tmp_path / "out" / "quantiles.csv")
    assert set(quantiles["target"]) == {"onsets"} and set(quantiles["horizon"]) == set(range(1, 8))
    assert quantiles.query("output_type_id == 0.5")["value"].between(14, 26).all()
