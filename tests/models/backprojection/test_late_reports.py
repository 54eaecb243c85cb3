import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from threadpoolctl import threadpool_limits

import epiberg
from epiberg import delays
from epiberg.data import ReadOptions, read_counts
from epiberg.data.cutting import history_of
from epiberg.data.raw_table import RawTable
from epiberg.models.backprojection.late_reports import warnings_of
from epiberg.workflows.cutoffs import past_at, whole_outcomes

START, DAYS, RATE = pd.Timestamp("2024-03-04"), 50, 0.04
CHANCES = stats.binom.pmf(np.arange(8), 7, 0.4)
CELLS = np.random.default_rng(1).poisson(40 * np.exp(RATE * np.arange(DAYS))[:, None] * CHANCES)
FORMS = ["new reports", "line list", "snapshots", "triangle"]


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """As in a fit."""
    with threadpool_limits(1):
        yield


def model(method="laplace", **options):
    return epiberg.BackProjection(delays.gamma(mean=3, sd=1.5), method=method, **options)


def day(number):
    return str((START + pd.Timedelta(days=number)).date())


def known(cells, now):
    return np.where(np.add.outer(*map(np.arange, cells.shape)) <= now, cells, np.nan)[: now + 1]


def table(form="new reports", cells=CELLS, now=DAYS - 1, days=1):
    cells = known(cells, now)
    dates = START + pd.to_timedelta(days * np.arange(now + cells.shape[1]), "D")
    if form == "triangle":
        return pd.DataFrame(cells, dates[: len(cells)].rename("date")).rename(columns=str).reset_index()
    period, delay = np.nonzero(~np.isnan(cells))
    if form == "snapshots":
        totals = cells.cumsum(axis=1)[period, delay]
        return pd.DataFrame({"date": dates[period], "issued": dates[period + delay], "count": totals})
    rows = pd.DataFrame({"date": dates[period], "report_date": dates[period + delay]})
    counts = cells[period, delay].astype(int)
    return rows.loc[rows.index.repeat(counts)] if form == "line list" else rows.assign(count=counts)


def rows_of(fit, quantity):
    return fit.estimates().query("quantity == @quantity")


def words(fit):
    return " ".join(repr(fit).split())


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_true_shares_from_the_reports_up_to_the_as_of_date(form):
    arrays = model(as_of=day(40)).prepare(table(form)).arrays
    np.testing.assert_array_equal(arrays["counts"][-41:], np.nansum(known(CELLS, 40), axis=1))
    np.testing.assert_allclose(arrays["completeness"][::-1, 0][:8], CHANCES.cumsum(), atol=0.07)


def test_a_plain_table_is_not_corrected_and_refuses_an_as_of_date():
    plain = table().groupby("date")["count"].sum()
    arrays = model().prepare(plain).arrays
    assert (arrays["completeness"] == 1).all() and not any(name.startswith("share") for name in arrays)
    with pytest.raises(epiberg.InputError, match="gives no dates of report"):
        model(as_of=day(60)).prepare(plain)


def test_a_given_delay_replaces_the_nowcast_and_one_of_zero_takes_the_counts_as_complete():
    given = model(reporting_delay=delays.pmf([0.25, 0.5, 0.25]), as_of=day(40)).prepare(table()).arrays
    np.testing.assert_allclose(given["completeness"][-4:, 0], [1, 1, 0.75, 0.25])
    assert "share_components" not in given and len(given["counts"]) == 41
    ours = model(reporting_delay=delays.parse("pmf:1")).prepare(table()).arrays
    np.testing.assert_equal(ours, model().prepare(read_counts(table())).arrays)


def test_an_outage_is_named_and_is_no_fall():
    rows = table()
    rows["count"] = np.where(rows["report_date"] == day(49), rows["date"] == day(49), rows["count"])
    dataset = model().prepare(rows)
    assert not dataset.arrays["seen"][-1] and "break in reporting" in dataset.origin.warnings[-1]


def test_a_line_list_that_dates_few_reports_keeps_its_cases_and_warns():
    cases = table("line list").reset_index(drop=True)
    cases.loc[cases.index % 3 > 0, "report_date"] = pd.NaT
    dataset = model().prepare(cases, ReadOptions(columns={"date": "date"}))
    assert dataset.arrays["counts"].sum() == len(cases)
    assert "latest counts may be too low" in dataset.origin.warnings[-1]


@pytest.mark.parametrize("form", [pytest.param("new reports", marks=pytest.mark.slow), "triangle"])
def test_nothing_after_a_cutoff_reaches_its_fit_and_incomplete_counts_score_nothing(form):
    changed = np.where(np.add.outer(*map(np.arange, CELLS.shape)) > 30, 3 * CELLS + 11, CELLS)
    pasts = []
    for cells in (changed, CELLS):
        rows = RawTable(table(form, cells), model().table_format, None)
        truth = whole_outcomes(model(), rows).outcomes
        pasts.append(past_at(model(), history_of(rows, truth.calendar), truth.calendar, 30, 7))
    np.testing.assert_equal(*(past.dataset.arrays for past in pasts))
    np.testing.assert_array_equal(pasts[0].known.values["onsets"], np.nansum(known(CELLS, 30), axis=1))
    assert np.isnan(truth.values["onsets"][-5:]).all() and np.isfinite(truth.values["onsets"][:-6]).all()


def test_other_readers_of_counts_refuse_a_wide_triangle_at_a_cutoff():
    rows = RawTable(table("triangle"), model().table_format, None)
    calendar = whole_outcomes(model(), rows).outcomes.calendar
    with pytest.raises(epiberg.InputError, match="reports from after the cut-off"):
        epiberg.data.counts.as_counts(history_of(rows, calendar).until(int(calendar.last_days(30))))


@pytest.mark.slow
def test_growth_and_the_latest_counts_are_recovered(tmp_path):
    fit, reported = epiberg.fit(model(), table()), np.nansum(known(CELLS, DAYS - 1), axis=1)
    onsets = fit.tree["posterior"]["onsets"].to_numpy()
    lower, upper = np.quantile(onsets[..., -7:].sum(axis=-1), [0.025, 0.975])
    assert (onsets >= reported).all() and reported[-7:].sum() < lower < CELLS[-7:].sum() < upper < 1.5 * lower
    growth = fit.record["details"]["growth"]
    assert fit.converged and 0 < growth["lower"] < RATE < growth["upper"]
    assert not any("fall suddenly" in each for each in fit.warnings)
    fit.save(tmp_path)
    assert "The latest counts are incomplete" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_ems_is_corrected_too():
    fit = epiberg.fit(model("ems", bootstraps=50), table())
    assert (rows_of(fit, "onsets")["lower"] >= np.nansum(known(CELLS, DAYS - 1), axis=1)).all()
    assert rows_of(fit, "expected_onsets")["median"][-7:].sum() == pytest.approx(CELLS[-7:].sum(), rel=0.15)
    assert "EMS flattens" in words(fit) and "reports still to come" in words(fit)


@pytest.mark.parametrize("method", ["ems", pytest.param("laplace", marks=pytest.mark.long)])
def test_a_triangle_too_short_for_a_nowcast_shows_no_fall(method):
    steady = np.random.default_rng(2).poisson(10, (25, 25))
    fit = epiberg.fit(model(method, events={day(15): "Closure"}), table(cells=steady, now=24))
    assert any("latest counts are too low" in each and "too short" in each for each in fit.warnings)
    assert "cannot tell whether infections are growing" in words(fit)
    assert "do not show that infections have peaked" in words(fit) and rows_of(fit, "peaked_before").empty


@pytest.mark.slow
def test_the_folder_of_a_nowcast_gives_its_shares_in_its_own_unit(tmp_path):
    weekly = table(days=7)
    nowcast = epiberg.fit(epiberg.Nowcast(method="chain-ladder"), weekly)
    nowcast.save(tmp_path)
    shares, delay = rows_of(nowcast, "share_reported")["mean"], delays.parse(tmp_path)
    completeness = model(reporting_delay=delay).prepare(weekly).arrays["completeness"]
    np.testing.assert_allclose(completeness.mean(axis=1)[::-1][: len(shares)], shares, atol=1e-4)
    np.testing.assert_allclose(shares[:5], CHANCES.cumsum()[:5], atol=0.03)
    with pytest.raises(epiberg.InputError, match="That nowcast is by week"):
        model(reporting_delay=delay).prepare(table())
    with pytest.raises(epiberg.InputError, match="serves only as"):
        epiberg.BackProjection(delay)


@pytest.mark.long
def test_each_group_is_corrected_as_it_would_be_alone():
    both = pd.concat(
        [table().assign(region="North"), table(cells=CELLS[:, ::-1] // 2).assign(region="South")]
    )
    quick = model("ems", bootstraps=20, as_of=day(45))
    alone = epiberg.fit(quick, both, reading=ReadOptions(where={"region": ["South"]}))
    assert_frame_equal(epiberg.fit(quick, both, by="region")["South"].estimates(), alone.estimates())
    assert alone.record["details"]["nowcast"]["to_come"]["lower"] > 0


def test_the_warning_about_too_few_cases_names_no_option_of_the_nowcast():
    cells = np.zeros((30, 4))
    cells[[2, 9, 9, 20, 27], [0, 1, 3, 2, 1]] = 1
    (warning,) = warnings_of(model().prepare(table(cells=cells, now=29)).source.late)
    assert "too few cases" in warning and "reporting_delay" in warning and "max_delay" not in warning
