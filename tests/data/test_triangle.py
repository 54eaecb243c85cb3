from datetime import date

import numpy as np
import pandas as pd
import pytest

from epiberg.data import InputError, ReadOptions, read_counts
from epiberg.data.counts import COUNTS
from epiberg.data.raw_table import RawTable
from epiberg.data.splitting import split_rows
from epiberg.data.triangle import TRIANGLE_FORMAT, as_triangle, has_report_dates, read_triangle

pytestmark = pytest.mark.usefixtures("as_in_a_command")
STARTS = {
    "day": pd.date_range("2021-03-01", periods=60),
    "week": pd.date_range("2021-03-01", periods=60, freq="7D"),
    "month": pd.date_range("2011-03-01", periods=60, freq="MS"),
    "quarter": pd.date_range("1991-04-01", periods=60, freq="QS"),
    "year": np.arange(1960, 2020),
    "number": np.arange(1, 61),
}
DAYS = STARTS["day"]


def simulated(seed=0, periods=20, rate=30):
    """New reports by period and delay; NaN where they are still to come."""
    counts = np.random.default_rng(seed).poisson(rate * np.array([0.2, 0.4, 0.2, 0.15, 0.05]), (periods, 5))
    counts[[0, -1], 0] += 1
    return np.where(np.add.outer(np.arange(periods), np.arange(5)) < periods, counts, np.nan)


def long(matrix, starts=DAYS, header="report_date"):
    period, delay = np.nonzero(np.nan_to_num(matrix))
    counts = matrix[period, delay].astype(int)
    return pd.DataFrame({"date": starts[period], header: starts[period + delay], "count": counts})


def line_list(matrix, starts=DAYS, headers=("date_onset", "date_reported")):
    rows = long(matrix, starts)
    return rows.loc[rows.index.repeat(rows.pop("count"))].set_axis(headers, axis=1).reset_index(drop=True)


def snapshots(matrix, starts=DAYS, issues=None):
    rows = [
        (starts[period], starts[issue], int(matrix[period, : issue - period + 1].sum()))
        for issue in issues or range(len(matrix))
        for period in range(issue + 1)
    ]
    return pd.DataFrame(rows, columns=["date", "issued", "count"])


def wide(matrix, starts=DAYS, header="{}"):
    columns = {header.format(delay): pd.array(each, "Int64") for delay, each in enumerate(matrix.T)}
    return pd.DataFrame({"date": starts[: len(matrix)], **columns})


def cells(triangle):
    return dict(zip(zip(triangle.period, triangle.delay, strict=True), triangle.count, strict=True))


def cells_of(matrix):
    return {place: count for place, count in np.ndenumerate(np.nan_to_num(matrix)) if count}


def read(source, as_of=None, **options):
    return read_triangle(source, ReadOptions(**options), as_of)


def warned(triangle):
    return " ".join(triangle.origin.warnings)


@pytest.mark.parametrize(("seed", "unit"), list(enumerate(STARTS)))
def test_one_triangle_reads_the_same_in_every_form(seed, unit, tmp_path):
    matrix, starts = simulated(seed, rate=[30, 8, 100][seed % 3]), STARTS[unit]
    by_delay = pd.DataFrame([(starts[t], d, int(n)) for (t, d), n in cells_of(matrix).items()])
    forms = [
        long(matrix, starts),
        by_delay.set_axis(["date", "delay", "count"], axis=1),
        line_list(matrix, starts),
        snapshots(matrix, starts),
        snapshots(matrix, starts).set_axis(["reference_date", "report_date", "confirm"], axis=1),
        wide(matrix, starts, ["{}", "d{}", "delay_{}"][seed % 3]),
    ]
    for frame in forms:
        source = frame.sample(frac=1, random_state=seed).reset_index(drop=True)
        if unit == "day":
            source.to_csv(source := tmp_path / "t.csv", index=False)
        triangle = read(source)
        assert cells(triangle) == cells_of(matrix)
        assert (triangle.as_of, triangle.last, triangle.set_aside, warned(triangle)) == (19, 19, 0, "")
        assert triangle.calendar.unit == unit.replace("number", "day")
        assert triangle.calendar.label(0) == str(starts[0])[:10]
        if unit == "day":
            assert has_report_dates(rows := RawTable(source, COUNTS, None))
            assert cells(as_triangle(rows)) == cells_of(matrix)
            assert list(read_counts(source).values) == list(np.nansum(matrix, axis=1))


@pytest.mark.parametrize(
    ("name", "unit", "last", "total", "delays"),
    [
        ("outbreaks/germany_hospitalisations", "day", "2022-06-30", 304_717, None),
        ("outbreaks/germany_hospitalisations_age", "day", "2022-06-30", 298_363, None),
        ("outbreaks/dengue_puerto_rico", "week", "2010-11-29", 52_987, None),
        ("outbreaks/mpox_new_york", "day", "2022-10-12", 3_323, None),
        ("outbreaks/ebola_sierra_leone", "day", "2015-09-13", 11_903, 67_948),
        ("onset/hus_germany_2011", "day", "2011-07-05", 630, 4_683),
    ],
)
def test_real_files_give_their_check_totals(reference, name, unit, last, total, delays):
    triangle = read(reference / f"{name}.csv")
    calendar = triangle.calendar
    assert (calendar.unit, calendar.label(triangle.last), triangle.count.sum()) == (unit, last, total)
    assert delays in (None, triangle.count @ triangle.delay)
    if total == 304_717:
        assert triangle.count[triangle.delay == 0].sum() == 70_021
        assert triangle.count[triangle.count < 0].sum() == -599


def test_the_aids_triangle_by_quarter(reference):
    rows = pd.read_csv(reference / "onset/aids_england_wales_by_delay.csv").query("incomplete == 0")
    starts, period = pd.date_range("1983-07-01", periods=60, freq="QS"), rows["quarter_index"] - 1
    reported = starts[period + (rows["delay_months"] + 1) // 3]
    triangle = read(pd.DataFrame({"date": starts[period], "report_date": reported, "count": rows["cases"]}))
    assert (triangle.calendar.unit, triangle.as_of, triangle.last) == ("quarter", 37, 37)
    assert triangle.count.sum() == rows["cases"].sum()


def test_a_cut_is_the_same_as_a_file_that_ends_there():
    rows = long(simulated())
    rows.loc[len(rows)] = DAYS[18], DAYS[16], 2
    whole, then = read(rows), read(rows[rows["report_date"] <= DAYS[12]])
    assert whole.set_aside == 2 and "dated before the event" in warned(whole)
    for cut in whole.until(12), read(rows, date(2021, 3, 13)), read(rows, DAYS[12]):
        assert cells(cut) == cells(then)
        assert (cut.as_of, cut.last, cut.opening, cut.set_aside, warned(cut)) == (12, 12, 0, 0, "")


def test_from_and_until_cut_events_and_leave_their_reports():
    triangle = read(long(matrix := simulated()), from_="2021-03-04", until="2021-03-10")
    assert (triangle.calendar.label(0), triangle.last, triangle.as_of) == ("2021-03-04", 6, 16)
    assert cells(triangle) == cells_of(matrix[3:10]) and not warned(triangle)


def test_totals_and_new_reports_are_never_confused():
    matrix = simulated()
    doubtful = {
        "cumulative": [snapshots(matrix).rename(columns={"issued": "report_date"}), wide(matrix.cumsum(1))],
        "new": [long(matrix, header="issued")],
    }
    for kind, frames in doubtful.items():
        for frame in frames:
            with pytest.raises(InputError, match="--counts cumulative if .* --counts new if"):
                read(frame)
            assert cells(read(frame, counts=kind)) == cells_of(matrix)


def test_sparse_reports_are_told_from_sparse_totals():
    matrix = simulated(rate=1.5)
    assert cells(read(long(matrix))) == cells_of(matrix)
    totals = snapshots(matrix).query("count > 0").rename(columns={"issued": "report_date"})
    recent = totals[totals["report_date"] - totals["date"] < pd.Timedelta(days=3)]
    for rows in long(matrix, header="issued"), recent:
        with pytest.raises(InputError, match="--counts cumulative if"):
            read(rows)


def test_a_header_of_delays_is_found_under_a_title(table):
    triangle = read(table("Daily report||date,0,1,2|2021-03-01,5,3,1|2021-03-02,6,2,|2021-03-03,4,,"))
    assert (list(triangle.totals()), triangle.as_of) == ([9, 8, 4], 2)


def test_reports_are_not_lost_to_a_header():
    rows = wide(matrix := simulated())
    with pytest.raises(InputError, match="after column 'same day'"):
        read(rows.rename(columns={"0": "same day"}))
    assert "'later' was not used" in warned(read(rows.rename(columns={"4": "later"})))
    assert "counts missing" in warned(read(long(matrix).drop(columns="count")))


def test_running_totals_over_the_dates_are_refused():
    rows = snapshots(simulated())
    rows["cumulative_cases"] = rows.pop("count").groupby(rows["issued"]).cumsum()
    with pytest.raises(InputError, match="running total over the dates"):
        read(rows)


def test_irregular_snapshots_keep_what_they_leave_out():
    rows = snapshots(matrix := simulated(), issues=[6, 13, 15, 19])
    triangle = read(rows[rows["issued"] - rows["date"] < pd.Timedelta(days=12)])
    assert list(triangle.totals()) == list(np.nansum(matrix, axis=1))
    assert set(triangle.period + triangle.delay) == {6, 13, 15, 19} and triangle.opening == 7


def test_a_stratum_that_a_snapshot_has_lost_is_withdrawn(table):
    rows = "|".join(
        f"2021-03-0{day},2021-03-0{issue},{region},{count}"
        for day in (1, 2)
        for issue, region, count in [(3, "North", 5), (3, "Unassigned", 2), (4, "North", 7)]
    )
    path = table(f"date,issued,region,count|{rows}")
    assert list(read(path).totals()[:2]) == list(read_counts(path).values) == [7, 7]


def test_a_part_of_a_week_is_never_taken_for_the_whole():
    rows = line_list(matrix := simulated(), STARTS["week"], ("onset_week", "report_week"))
    assert read(rows, "2021-07-07").as_of == 18
    rows["report_week"] += pd.to_timedelta(np.arange(len(rows)) % 7, "D")
    assert cells(read(rows)) == cells_of(matrix)
    for cut in read(rows, "2021-07-14"), read(rows[rows["report_week"] <= "2021-07-14"]):
        assert cells(cut) == cells(read(rows).until(18))
        assert cut.as_of == 18 and "is not over on 2021-07-14" in warned(cut)


def test_an_as_of_outside_the_reports():
    busy, sparse = long(simulated()), line_list(simulated(rate=0.7))
    assert read(sparse, "2021-03-22").as_of == 21 and "none came after" in warned(read(sparse, "2021-03-22"))
    assert read(busy, "2021-03-21").as_of == 20 and "use a newer one" in warned(read(busy, "2021-03-21"))
    for rows, as_of in (busy, "2021-04-21"), (sparse, "2021-06-01"), (wide(simulated()), "2021-03-21"):
        with pytest.raises(InputError, match="last report is of 2021-03-20"):
            read(rows, as_of)
    with pytest.raises(InputError, match="first report is of 2021-03-01"):
        read(busy, "2021-02-01")


def test_a_mistyped_report_date_does_not_pass_for_the_present():
    rows = line_list(simulated())
    rows.loc[5, "date_reported"] = pd.Timestamp("2021-04-20")
    assert "--as-of 2021-03-20" in warned(read(rows))
    rows.loc[5, "date_reported"] = pd.Timestamp("2022-03-04")
    with pytest.raises(InputError, match="--as-of 2021-03-20"):
        read(rows)


def test_zeros_in_place_of_cells_to_come_are_not_taken_as_seen():
    squared = wide(np.nan_to_num(matrix := simulated()))
    with pytest.raises(InputError, match="--as-of 2021-03-20"):
        read(squared)
    assert cells(read(squared, "2021-03-20")) == cells_of(matrix)


def test_a_group_has_the_period_and_the_span_of_its_file():
    few = pd.DataFrame({"date": DAYS[[2, 9]], "report_date": DAYS[[2, 9]], "count": 1, "region": "South"})
    rows = RawTable(pd.concat([long(simulated()).assign(region="North"), few]), TRIANGLE_FORMAT, None)
    south = as_triangle(split_rows(rows, "region")["South"])
    assert (south.calendar.unit, south.calendar.label(0), south.as_of, south.last) == (
        "day",
        "2021-03-03",
        17,
        17,
    )
    assert cells(south) == {(0, 0): 1, (7, 0): 1}


@pytest.mark.parametrize("form", [long, snapshots, wide])
def test_a_total_among_the_strata_counts_once(form):
    north, south = simulated(1), simulated(2, rate=60)
    parts = {"North": north, "South": south, "Total": north + south}
    rows = pd.concat([form(matrix).assign(region=name) for name, matrix in parts.items()])
    assert cells(read(rows)) == cells(read(rows[rows["region"] != "Total"])) == cells_of(north + south)
    assert cells(read(rows, where={"region": "South"})) == cells_of(south)


def test_rows_that_lack_a_date_are_counted():
    rows = line_list(simulated()).assign(sex="f")
    rows.loc[[3, 4], "date_onset"], rows.loc[[7, 8, 9], "date_reported"] = pd.NaT, pd.NaT
    triangle = read(rows)
    assert triangle.count.sum() == len(rows) - 5
    assert "2 cases were set aside for having no time in 'date_onset'" in warned(
        triangle
    ) and "3 cases were" in warned(triangle)


def test_columns_with_other_names_can_be_named():
    rows = long(matrix := simulated(), header="seen")
    options = ReadOptions(columns={"report_date": "seen"})
    assert cells(read_triangle(rows, options)) == cells_of(matrix)
    assert list(read_counts(rows, options).values) == list(np.nansum(matrix, axis=1))
    with pytest.raises(InputError, match="have their 'date' before their 'seen'"):
        read(rows, columns={"report_date": "date", "date": "seen"})


@pytest.mark.parametrize(
    "text",
    [
        "date,count|2021-03-01,4|2021-03-02,5",
        "report_date,count|2021-03-01,4|2021-03-02,5",
        "date,count,last_updated|2021-03-01,4,2021-03-03|2021-03-02,5,2021-03-04",
        "date_onset,date_of_death|2021-03-01,2021-03-05|2021-03-02,2021-03-09",
    ],
)
def test_a_table_without_report_dates_is_told_the_four_forms(table, text):
    assert not has_report_dates(RawTable(table(text), COUNTS, None))
    with pytest.raises(InputError, match="new reports.*line list.*snapshots.*triangle"):
        read(table(text))
