"""Weekly counts, rates and percentages, and their issues, as the influenza forecast reads them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiberg import InputError
from epiberg.data import ReadOptions
from epiberg.data.flu.weekly_series import WEEKLY_SERIES, as_weekly_series
from epiberg.data.raw_table import RawTable
from epiberg.data.splitting import with_groups

WEEKS = pd.date_range("2020-10-04", periods=14, freq="7D")
ILINET = (
    "PERCENTAGE OF VISITS FOR INFLUENZA-LIKE-ILLNESS REPORTED BY SENTINEL PROVIDERS|"
    "REGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,%UNWEIGHTED ILI,ILITOTAL,NUM. OF PROVIDERS,TOTAL PATIENTS|"
    "HHS Regions,Region 1,2014,52,2.5,2,20,3,1000|States,Ohio,2014,52,X,4,40,3,1000|"
    "HHS Regions,Region 1,2014,53,0,0,0,0,0|States,Ohio,2014,53,X,0,0,3,900|"
    "HHS Regions,Region 1,2015,1,3.5,3,30,3,1000|States,Ohio,2015,1,X,X,X,X,X"
)


def read(source, by=None, **options):
    rows = RawTable(source, WEEKLY_SERIES, ReadOptions(**options))
    return as_weekly_series(with_groups(rows, by) if by else rows)


def test_ilinet_gives_the_weighted_percentage_or_else_the_other_and_has_a_week_53(table):
    series = read(table(ILINET), "REGION")
    np.testing.assert_equal(series.values, [[2.5, 4], [np.nan, 0], [3.5, np.nan]])
    assert (series.kind, series.calendar.label(1)) == ("percent", "2014-12-28")


def test_rates_are_never_added(table):
    with pytest.raises(InputError, match="column 'REGION.*cannot be added. Forecast each with by="):
        read(table(ILINET))


def test_counts_are_summed_over_ages_and_a_nation_stays_beside_its_regions():
    cells = pd.DataFrame({"date": WEEKS}).merge(pd.DataFrame({"age": ["0-14", "15+"]}), how="cross")
    north, south = 10 + np.arange(28) % 5, 30 - np.arange(28) % 7
    counts = {"North": north, "South": south, "Total": north + south}
    frame = pd.concat(cells.assign(region=name, visits=each) for name, each in counts.items())
    expected = np.transpose([each.reshape(-1, 2).sum(axis=1) for each in counts.values()])
    np.testing.assert_equal(read(frame, "region").values, expected)
    np.testing.assert_equal(read(frame).values, expected[:, 2:])


def test_a_running_total_is_differenced():
    new = np.array([50, 60, 40, 70, 65, 30, 80, 45, 55, 60, 35, 75, 50, 40.0])
    series = read(pd.DataFrame({"date": WEEKS, "visits": new.cumsum()}), counts="cumulative")
    np.testing.assert_equal(series.values[:, 0], [np.nan, *new[1:]])


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(6, 13), st.booleans())
def test_a_cutoff_has_each_week_as_its_latest_issue_by_then_gave_it(seed, cutoff, only_changes):
    rng = np.random.default_rng(seed)
    rows = [
        (WEEKS[issue], place, WEEKS[week], round(rng.uniform(1, 9), 3))
        for issue in range(5, 14)
        for place in "AB"
        for week in range(issue + 1)
        if not only_changes or issue in (5, week) or rng.random() < 0.3
    ]
    frame = pd.DataFrame(rows, columns=["issued", "place", "date", "ili_percent"])

    def as_of(issue):
        known = frame[frame["issued"] <= WEEKS[issue]]
        return known.groupby(["date", "place"])["ili_percent"].last().unstack().to_numpy()

    series = read(
        frame.sample(frac=1, random_state=seed).sort_values("place"), "place", until=WEEKS[cutoff].date()
    )
    np.testing.assert_allclose(series.values, as_of(cutoff))
    np.testing.assert_allclose(series.issues.values, [as_of(each)[::-1][:4].T for each in range(5, cutoff)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,visits|2020-01-01,3|2020-01-02,5", "These are by day"),
        ("day,visits|0,3|7,5", "These have no dates"),
        ("date,ili_percent|2020-01-05,3|2020-01-12,150", "row 3.*over 100"),
        ("date,visits|2020-01-05,3|2020-01-12,-4", "row 3.*below zero"),
        ("date,visits|2020-01-05,0|2020-01-12,0", "missing or zero"),
        ("date,ili_percent|2020-01-05,1|2020-01-05,2|2020-01-12,2", "both are for 2020-01-05"),
    ],
)
def test_refusals(table, text, message):
    with pytest.raises(InputError, match=message):
        read(table(text))


def test_published_files_give_their_check_totals(reference):
    us = read(reference / "forecast" / "us_ili.csv", "location")
    assert np.nansum(us.values) == pytest.approx(21_542.018, abs=0.001) and len(us.locations) == 11
    taiwan = read(reference / "influenza" / "taiwan_nhi_weekly.csv")
    assert (taiwan.values.sum(), len(taiwan.values)) == (20_652_550, 685)
    by_age = read(reference / "influenza" / "as_published" / "NHI_Influenza_like_illness_big5.csv")
    assert by_age.values.sum() == 1_502_536


def test_a_revision_replaces_its_figure_however_the_location_is_spelled(table):
    text = "issued,place,date,rate|2020-01-05,us,2020-01-05,1.5|"
    text += "2020-01-12,US,2020-01-05,1.7|2020-01-12,US,2020-01-12,2"
    np.testing.assert_equal(read(table(text), "place").values, [[1.7], [2]])


def test_a_week_is_missing_only_if_no_stratum_saw_a_patient(table):
    weeks = {"05": ("3,50", "4,60"), "12": ("0,0", "5,70"), "19": ("0,0", "0,0"), "26": ("2,40", "1,30")}
    rows = [
        f"2020-01-{day},{sex},{each}"
        for day, both in weeks.items()
        for sex, each in zip("fm", both, strict=True)
    ]
    series = read(table("|".join(["date,sex,visits,all_visits", *rows])))
    np.testing.assert_equal(series.values[:, 0], [7, 5, np.nan, 3])
