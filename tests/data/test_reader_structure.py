"""Rows that must not simply be added give the clean series, or a question that a flag settles."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from tables import CASES, DAYS, WEEKS, assert_series, daily, line_list, read, said, split, with_total

from epiberg import HivOde, InputError
from epiberg.data import ReadOptions, read_counts, read_durations
from epiberg.data.flu.visits import read_visits

pytestmark = pytest.mark.usefixtures("as_in_a_command")

NAN = np.nan
REGIONS = ["Ashby", "Brill", "Crewe"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def weekly(first, header="date", values=WEEKS):
    return pd.DataFrame({header: pd.date_range(first, periods=len(values), freq="7D"), "cases": values})


def test_totals_in_two_columns_are_found_whatever_they_are_called(rng):
    parts = split(split(daily(), "alue", REGIONS, rng), "ikä", ["a", "b"], rng)
    counts = read(with_total(with_total(parts, "alue", "Suomi"), "ikä", "0"))
    assert_series(counts)
    assert "'Suomi'" in said(counts) and "'0'" in said(counts)


def test_subtotals_in_one_column_and_in_two(rng):
    towns = split(daily(), "place", list("abcdef"), rng)
    towns["region"] = towns["place"].map(dict(zip("abcdef", "NNNSSS", strict=True)))
    regions = towns.groupby(["date", "region"], as_index=False)["cases"].sum()
    regions["place"] = regions["region"]
    assert_series(read(pd.concat([towns, regions])))
    assert_series(read(pd.concat([towns, regions, daily().assign(place="Freedonia")]).drop(columns="region")))


def test_a_named_total_is_preferred_since_it_holds_the_cases_that_fit_no_part(rng):
    parts = split(daily(), "age", ["0-14", "15-64", "65+", "unknown"], rng, [0.2, 0.4, 0.2, 0.2])
    table = with_total(parts, "age", "0+").query("age != 'unknown'")
    assert_series(read(table))
    assert_series(
        read(table.query("not (age == '0+' and date == '2022-05-01')"), from_="2022-05-02"),
        CASES[1:],
        "2022-05-02",
    )


def test_a_band_that_holds_other_bands(rng):
    parts = split(daily(), "age", ["0-59", "60-79", "80+"], rng)
    assert_series(
        read(
            pd.concat([parts.query("age == '0-59'"), with_total(parts.query("age != '0-59'"), "age", "60+")])
        )
    )


def test_a_row_that_is_nearly_the_total_gets_a_question(rng):
    parts = split(daily(CASES * 30), "area", [*REGIONS, "lost"], rng, [0.3, 0.3, 0.35, 0.05])
    table = with_total(parts, "area", "Freedonia").query("area != 'lost'")
    with pytest.raises(InputError, match="may be the total.*--where area=Freedonia.*--pool area"):
        read(table)
    assert_series(read(table, where={"area": "Freedonia"}), CASES * 30)
    assert read(table, pool="area").values.sum() == table["cases"].sum()


def test_two_breakdowns_of_the_same_cases_get_a_question(rng):
    by_sex, by_age = (
        split(daily(), "group", labels, rng) for labels in (["f", "m"], ["young", "mid", "old"])
    )
    table = pd.concat([by_sex.assign(kind="sukupuoli"), by_age.assign(kind="ikä")])
    with pytest.raises(InputError, match="same cases in different ways.*--where kind="):
        read(table)
    assert_series(read(table, where={"kind": "ikä"}))


def test_two_regions_with_the_same_counts_are_added_with_a_warning():
    counts = read(pd.concat([daily().assign(region=name) for name in "AB"]))
    assert_series(counts, 2 * CASES)
    assert "same counts" in counts.origin.warnings[0]


@pytest.mark.parametrize("header", ["cumulative_cases", "cumCasesBySpecimenDate", "casos_acumulados", "累計"])
def test_a_running_total_that_says_so(header):
    counts = read(daily(CASES.cumsum(), header))
    assert_series(counts)
    assert "differences were taken" in said(counts)


def test_a_running_total_that_does_not_say_so_gets_a_question_even_if_it_dips():
    totals = CASES.cumsum()
    totals[35] += CASES[36] + 2
    with pytest.raises(InputError, match="running total.*--counts cumulative.*--counts new"):
        read(daily(totals))
    assert read(daily(totals), counts="cumulative").values.sum() == CASES.sum()
    assert_series(read(daily(totals), counts="new"), totals)
    assert_series(read(daily(np.arange(1, 30) ** 2, "new_cases")), np.arange(1, 30) ** 2)


def test_a_gap_in_a_running_total_makes_a_batch_and_a_stratum_with_no_row_keeps_its_total(rng):
    counts = read(daily(CASES.cumsum(), "cumulative").drop([10, 11]))
    assert list(counts.values[10:13]) == [0, 0, CASES[10:13].sum()]
    assert list(np.flatnonzero(counts.batched)) == [10, 11]
    parts = split(daily(), "region", REGIONS, rng)
    parts["cases"] = parts.groupby("region")["cases"].cumsum()
    patchy = read(parts.drop([20, 60]), counts="cumulative")
    assert patchy.values.sum() == CASES.sum() and "correction" not in said(patchy)
    parts.loc[(parts["region"] == "Ashby") & (parts["date"] > "2022-05-20"), "region"] = "Ashby-by-Sea"
    assert_series(read(parts, counts="cumulative"))


def test_a_running_total_that_began_before_the_file_or_starts_again():
    assert_series(read(daily(9000 + CASES.cumsum(), "cum_cases")), np.append(NAN, CASES[1:]))
    assert_series(read(daily(CASES.cumsum(), "cum_cases"), from_="2022-05-15"), CASES[14:], "2022-05-15")
    twice = daily(np.tile(CASES.cumsum(), 2), "cum_cases")
    with pytest.raises(InputError, match="loses over half of its cases.*--from 2022-06-12"):
        read(twice)
    assert_series(read(twice, from_="2022-06-12"), first="2022-06-12")
    assert_series(
        read(twice.assign(date=pd.date_range("2021-11-20", periods=84))), np.tile(CASES, 2), "2021-11-20"
    )


@pytest.mark.parametrize(
    ("given", "expected"),
    [([4, 5, -3, 2], [4, 2, 0, 2]), ([4, 1, NAN, -3, 2], [2, 0, NAN, 0, 2]), ([4, 1, -9, 2], [4, 1, NAN, 2])],
)
def test_corrections_come_off_the_latest_days_first(given, expected):
    counts = read(daily(given))
    assert_series(counts, expected)
    assert "correction of" in said(counts)


def test_a_week_that_a_correction_empties_is_not_fitted_as_a_zero():
    counts = read(weekly("2022-05-01", values=[900, 1100, -40, 700, 300]))
    assert list(counts.values) == [900, 1060, 0, 700, 300] and list(np.flatnonzero(counts.batched)) == [2]


def test_a_code_for_a_hidden_count_is_not_taken_for_a_correction():
    with pytest.raises(InputError, match="-999 looks like a code"):
        read(daily([2000, 1500, -999, 30]))


def releases(header):
    known = [(CASES[:end] * np.minimum(1, np.arange(end, 0, -1) / 4)).astype(int) for end in (28, 35)]
    dates = ["2022-05-29", "2022-06-05", "2022-06-20"]
    return pd.concat(
        [daily(each).assign(**{header: date}) for each, date in zip([*known, CASES], dates, strict=True)]
    )


@pytest.mark.parametrize("header", ["as_of", "issue_date", "Datenstand"])
def test_releases_give_the_latest_figure_for_each_date(header):
    assert_series(read(releases(header).sample(frac=1, random_state=0)))
    assert len(read(releases(header), where={header: "2022-05-29"}).values) == 28


@pytest.mark.parametrize("header", ["päivitetty", "report_date"])
def test_releases_under_a_doubtful_header_get_a_question(header):
    with pytest.raises(InputError, match=f"'{header}' may tell releases.*--where {header}=2022-06-20"):
        read(releases(header), columns={"date": "date"})
    assert_series(read(releases(header), columns={"date": "date", "release": header}))


@pytest.mark.parametrize("shares", [[0.5, 0.3, 0.2], [0.3, 0.7], [0.1, 0.45, 0.45]])
def test_onsets_divided_by_their_date_of_report_are_summed(rng, shares):
    table = split(daily(), "delay", range(len(shares)), rng, shares)
    table["report_date"] = pd.to_datetime(table["date"]) + pd.to_timedelta(table.pop("delay"), "D")
    assert_series(read(table))


def test_choosing_a_date_does_not_choose_that_day_of_another_year():
    table = pd.concat([daily().assign(as_of="2022-06-20"), daily(CASES * 2).assign(as_of="2023-06-20")])
    assert_series(read(table, where={"as_of": "2022-06-20"}))


@pytest.mark.parametrize(
    ("header", "labels"),
    [("indicator", ["a", "b"]), ("tipo", ["confirmados", "fallecidos"]), ("区分", ["陽性者数", "検査件数"])],
)
def test_different_measures_get_a_question(header, labels):
    table = pd.concat(
        [daily(CASES * times).assign(**{header: label}) for times, label in enumerate(labels, 1)]
    )
    with pytest.raises(InputError, match=f"different measures.*--where {header}={labels[0]}"):
        read(table)
    assert_series(read(table, where={header: labels[0]}))
    assert_series(read(table, pool=[header]), 3 * CASES)


@pytest.mark.parametrize(
    ("header", "dated", "options", "first", "warns"),
    [
        ("week_ending", "2022-05-07", {}, "2022-05-01", False),
        ("Week End Date", "2022-05-06", {}, "2022-04-30", False),
        ("date", "2022-05-07", {}, "2022-05-01", True),
        ("Date_reported", "2022-05-08", {}, "2022-05-02", True),
        ("date", "2022-05-07", {"week_dates": "start"}, "2022-05-07", False),
        ("week_start", "2022-05-07", {}, "2022-05-07", False),
        ("date", "2022-05-08", {}, "2022-05-08", False),
        ("date", "2022-05-08", {"week_dates": "end"}, "2022-05-02", False),
    ],
)
def test_which_end_of_its_week_a_date_is(header, dated, options, first, warns):
    counts = read(weekly(dated, header), **options)
    assert_series(counts, WEEKS, first, "week")
    assert ("--week-dates" in " ".join(counts.origin.warnings)) == warns


def test_another_column_can_show_which_end_a_date_is():
    table = weekly("2020-11-01")
    assert_series(read(table.assign(week=range(44, 50))), WEEKS, "2020-10-26", "week")
    assert_series(read(table.assign(week=range(45, 51))), WEEKS, "2020-11-01", "week")
    both = weekly("2022-05-13", "tot").assign(van=pd.date_range("2022-05-07", periods=6, freq="7D"))
    assert_series(read(both), WEEKS, "2022-05-07", "week")


@pytest.mark.parametrize(
    ("header", "options", "first", "unit"),
    [
        ("reporting_week", {}, "2021-01-31", "week"),
        ("reporting_week", {"columns": {"date": "reporting_week"}}, "2021-01-31", "week"),
        ("semana", {"weeks": "iso"}, "2021-02-01", "week"),
        ("year_week", {}, "2021-01-31", "week"),
        ("month", {}, "2021-05-01", "month"),
        ("date", {}, "2021-05-01", "month"),
    ],
)
def test_a_week_that_could_be_a_month(header, options, first, unit):
    table = pd.DataFrame({header: [f"2021-{week:02}" for week in range(5, 11)], "cases": WEEKS})
    assert_series(read(table, **options), WEEKS, first, unit)


def test_a_year_in_the_title_and_a_total_in_any_language(table):
    text = "Dengue, período 2025|Semana;Casos|Semana 01;9|Semana 02;4|Semana 03;7|Kokonaan;20"
    assert_series(read(table(text)), [9, 4, 7], "2024-12-29", "week")
    with pytest.raises(InputError, match="needs a 'year' column"):
        read(table("Season of 2025|week,cases|51,3|52,4|1,2"))


def test_weekly_totals_on_daily_rows():
    for weekday in (6, 0):
        values = np.full(42, NAN)
        values[weekday::7] = WEEKS
        with pytest.raises(InputError, match="only 1 day.*--blanks batched.*--blanks unobserved"):
            read(daily(values))
        assert_series(read(daily(values), blanks="batched"), WEEKS, unit="week")
        assert_series(read(daily(values), blanks="unobserved"), values)


def without_weekends(values, filler=0):
    """Sunday is day 0."""
    moved = np.append(values, [1, 1]).astype(float)
    for day in np.flatnonzero(np.isin(np.arange(len(moved)) % 7, (6, 0))):
        moved[day + 1] += moved[day]
        moved[day] = filler
    return moved


def test_weekends_of_zero_are_batches_even_where_counts_are_small():
    values = without_weekends(CASES)
    counts = read(daily(values))
    assert_array_equal(counts.values, values)
    assert_array_equal(counts.batched, np.isin(np.arange(44) % 7, (6, 0)))
    assert "Saturdays and Sundays" in said(counts)
    assert read(daily(values), zeros="real").batched is None
    assert list(read(daily([2, 0, 1, 3]), zeros="batched").batched) == [False, True, False, False]


def test_a_holiday_is_a_batch_and_a_weekend_that_ends_the_file_is_still_to_come():
    values = np.array([100, 90, 0, 210, 95, 105, 98, 99, 0, 0])
    counts = read(daily(values))
    assert_array_equal(counts.batched, values == 0)
    assert "no report has come yet" in said(counts)


def test_blank_weekends_before_large_mondays_get_a_question():
    values = without_weekends(CASES * 5, NAN)
    with pytest.raises(InputError, match="much larger.*--blanks batched"):
        read(daily(values))
    assert_array_equal(read(daily(values), blanks="batched").batched, np.isnan(values))
    sampled = np.where(np.isnan(values[:42]), NAN, CASES * 5)
    assert_series(read(daily(sampled)), sampled)


@pytest.mark.parametrize(
    ("cells", "values", "margins"),
    [
        (["0", "<5", "7"], [0, 2.5, 7], [0, 1.5, 0]),
        (["6", "< 5", "7"], [6, 2, 7], [0, 2, 0]),
        (["0", "≤3", "1-9", "12"], [0, 2, 5, 12], [0, 1, 4, 0]),
        (["0", "*", "5", "9"], [0, 2.5, 5, 9], [0, 1.5, 0, 0]),
    ],
)
def test_a_suppressed_cell_is_a_range(cells, values, margins):
    counts = read(daily(cells))
    assert (list(counts.values), list(counts.margins)) == (values, margins)


def test_ranges_add_over_strata_and_one_that_nothing_bounds_is_refused(table):
    counts = read(table("day,sex,cases|1,f,<5|1,m,<5|2,f,0|2,m,8"))
    assert (list(counts.values), list(counts.margins)) == ([5, 8], [3, 0])
    with pytest.raises(InputError, match="row 3.*nothing shows its range"):
        read(table("day,cases|1,100|2,*"))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%m/%d/%y", "X%Y.%m.%d"])
def test_a_column_for_each_date(tmp_path, rng, spelling):
    wide = with_total(split(daily(), "region", REGIONS, rng), "region", "Total").pivot(
        index="region", columns="date", values="cases"
    )
    wide.columns = DAYS.strftime(spelling)
    wide.assign(Total=wide.sum(axis=1)).to_csv(tmp_path / "wide.csv")
    for source in (tmp_path / "wide.csv", wide.assign(Lat=[1.5, 2.5, 3.5, 0])):
        assert_series(read(source))
        assert_series(read(source, where={"region": "Brill"}), wide.loc["Brill"])


def test_a_bad_cell_in_a_wide_table_is_named_by_its_own_row(table):
    with pytest.raises(InputError, match="row 3.*'oops'"):
        read(table("area,2022-05-01,2022-05-02,2022-05-03|a,1,2,3|b,1,oops,3"))


def test_a_column_for_each_region(rng):
    wide = split(daily(), "region", REGIONS, rng).pivot(index="date", columns="region", values="cases")
    with pytest.raises(InputError, match=r"--column onsets=Ashby\+Brill\+Crewe"):
        read(wide)
    assert_series(read(wide, columns={"onsets": "Ashby+Brill+Crewe"}))
    assert_series(read(wide.assign(Freedonia=CASES)))
    assert_series(read(wide.assign(ALL=CASES + (CASES > 50))), CASES + (CASES > 50))
    with pytest.raises(InputError, match="--column onsets=NAME"):
        read(wide.set_axis(["positive", "negative", "void"], axis=1).assign(total=CASES))


def test_a_stray_date_gets_a_question():
    table = pd.concat([line_list(), pd.DataFrame({"case_id": ["Z1"], "date_onset": ["2021-05-18"]})])
    with pytest.raises(InputError, match="'2021-05-18' is 348 days before.*--from 2022-05-01"):
        read(table)
    assert_series(read(table, from_="2022-01-01"))
    assert read(table, from_="2021-05-18").values.sum() == CASES.sum() + 1


def test_a_line_list_that_is_cut_keeps_its_empty_days_and_has_cases_before_it():
    counts = read(line_list([3, 2, 0, 4, 1, 0, 0, 5]), from_="2022-05-03", until="2022-05-07")
    assert_series(counts, [0, 4, 1, 0, 0], "2022-05-03")
    assert not counts.absent_is_zero


def test_a_correction_after_until_does_not_reach_the_counts_before_it():
    assert_series(read(daily([4, 5, -3, 2]), until="2022-05-02"), [4, 5])


@pytest.mark.parametrize("header", ["case_id", "id", "Patient No", "tunniste"])
@pytest.mark.parametrize("times", [1, 10])
def test_rows_given_twice_are_one_case(tmp_path, header, times):
    cases = line_list(CASES * times).rename(columns={"case_id": header})
    pd.concat([cases, cases[::40]]).to_csv(tmp_path / "cases.csv", index=False)
    counts = read(tmp_path / "cases.csv")
    assert_series(counts, CASES * times)
    assert f"{len(cases[::40])} rows repeat" in said(counts)


def test_long_identifiers_that_begin_alike_are_told_apart(tmp_path):
    cases = line_list(CASES * 3)
    cases["case_id"] = "district-general-hospital-" + cases["case_id"]
    pd.concat([cases, cases[:2]]).to_csv(tmp_path / "cases.csv", index=False)
    assert_series(read(tmp_path / "cases.csv"), CASES * 3)


def test_rows_that_share_an_identifier_and_differ_get_a_question():
    cases = line_list()
    table = pd.concat([cases, cases[:1].assign(date_onset="2022-05-09")])
    with pytest.raises(InputError, match="'K00000'.*--repeats first.*--repeats all"):
        read(table)
    assert_series(read(table, repeats="first"))
    assert read(table, repeats="all").values.sum() == CASES.sum() + 1


def test_a_household_may_repeat_and_so_may_an_empty_identifier():
    cases = line_list()
    assert_series(read(cases.assign(household_id=np.arange(len(cases)) // 2).drop(columns="case_id")))
    assert_series(read(cases.assign(case_id=cases["case_id"].where(cases.index % 3 > 0))))


def test_a_total_under_an_unknown_word_is_not_taken_for_undated_cases(table):
    counts = read_counts(table("day,cases|1,2|2,5|3,4|Guztira,11"))
    assert_array_equal(counts.values, [2, 5, 4])
    assert "Row 5 is the total of the others" in said(counts) and not counts.origin.warnings


def test_words_in_place_of_dates_are_counted_and_named():
    extra = pd.DataFrame({"case_id": list("abc"), "date_onset": ["pending", "sin dato", "pending"]})
    counts = read(pd.concat([line_list(), extra]))
    assert_series(counts)
    assert "3 cases have no date" in said(counts) and "'pending' or 'sin dato'" in said(counts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"week_dates": "end"}, "--week-dates does not apply"),
        ({"repeats": "first"}, "--repeats does not apply"),
        ({"from_": "2030-01-01"}, "leave no row"),
        ({"until": "soon"}, "--until: 'soon' is not a date"),
    ],
)
def test_an_option_with_nothing_to_act_on_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(daily(), **options)


def durations(source, **options):
    found = read_durations(source, ReadOptions(**options))
    return sorted(zip(found.shortest, found.longest, strict=True))


def test_tallied_durations(table):
    clean = durations(table("duration|1|1|2|4|4|4"))
    assert durations(table("days,n|1,2|2,1|3,0|4,3|Total,6")) == clean
    unnamed = table("days,lukumäärä|1,2|2,1|3,0|4,3")
    with pytest.raises(InputError, match="--column count=lukumäärä.*--line-list"):
        durations(unnamed)
    assert durations(unnamed, columns={"count": "lukumäärä"}) == clean
    assert len(durations(unnamed, line_list=True)) == 4
    assert len(durations(table("n,days|1,3|2,3|3,5|4,2|5,6|6,4"))) == 6


def test_censored_durations(table):
    clean = [(1, 1), (2, 2), (4, np.inf)]
    for header in ("right_censored", "Censored", "zensiert"):
        assert durations(table(f"days,{header}|1,0|2,0|4,1")) == clean
    for header in ("cens", "flag", "merkki"):
        path = table(f"days,{header}|1,0|2,0|4,1")
        with pytest.raises(InputError, match=f"--column observed={header}.*--column censored={header}"):
            durations(path)
        assert durations(path, columns={"censored": header}) == clean
        assert durations(path, pool=header)[-1] == (4, 4)
    assert durations(table("days,vaccinated|1,0|2,0|4,1"))[-1] == (4, 4)


def test_visits_keep_their_parts_and_share_the_rest_of_the_reader(rng):
    parts = split(weekly("2022-05-07", "week_ending", WEEKS * 20), "age_band", ["0-14", "15-64", "65+"], rng)
    table = with_total(parts, "age_band", "00+")
    table["cases"] = table.groupby("age_band")["cases"].cumsum()
    visits = read_visits(table.rename(columns={"cases": "cumulative_visits"}))
    assert visits.ages == ["0-14", "15-64", "65+"] and visits.calendar.label(0) == "2022-05-01"
    assert_array_equal(visits.visits[:, :, 0].T.ravel(), parts["cases"])


def test_yearly_tables_may_be_wide_or_have_strata_and_totals(table):
    def counts(text):
        return {
            name: list(each.values) for name, each in HivOde().prepare(table(text)).arrays["counts"].items()
        }

    expected = {"detected": [10, 14, 22, 30], "late": [2, 4, 4, 6]}
    assert counts("quantity,2001,2002,2003,2004|detected,10,14,22,30|late,2,4,4,6") == expected
    rows = [
        f"{2001 + year},{sex},{expected['detected'][year] // share},{expected['late'][year] // share}"
        for year in range(4)
        for sex, share in (("f", 2), ("m", 2), ("Total", 1))
    ]
    assert counts("|".join(["year,sex,detected,late", *rows])) == expected


def test_a_label_that_sounds_like_a_total_must_be_borne_out(rng):
    assert_series(read(split(daily(), "area", ["Ashby", "Brill", "All other"], rng, [0.1, 0.1, 0.8])))
    table = split(daily(), "origin", ["national", "foreign"], rng, [0.8, 0.2])
    with pytest.raises(InputError, match="'national' may be the total.*--pool origin"):
        read(table)
    assert_series(read(table, pool="origin"))


def test_wide_tables_that_are_not_what_they_seem(table):
    by_year = table("day,2018,2019,2020|1,5,3,1|2,4,2,9|3,1,7,3")
    assert list(
        read(
            table("day,a,b,c,d,2018,2019,2020|1,0,0,0,0,5,3,1|2,0,0,0,0,4,2,9", "b.csv"),
            columns={"onsets": "2019"},
        ).values
    ) == [3, 2]
    assert list(read(by_year).values) == [10, 12, 13]
    with pytest.raises(InputError, match="'2022-15-03' stands among the dates"):
        read(table("area,2022-05-01,2022-05-02,2022-15-03,2022-05-04|a,1,2,3,4"))
    vintages = releases("as_of").pivot(index="date", columns="as_of", values="cases")
    with pytest.raises(InputError, match="may tell releases"):
        read(vintages)
    assert_series(read(vintages, columns={"release": "date [across]"}))


def test_a_header_that_only_sounds_cumulative():
    for header in ("Cumbria", "cases (non-cumulative)"):
        assert_series(read(daily(CASES, header)))
    with pytest.raises(InputError, match="headed as a running total, but often falls"):
        read(daily(CASES, "cumulative"))


def test_a_running_total_with_zeros_for_no_report_or_a_stratum_that_joins_late():
    totals = CASES.cumsum()
    counts = read(daily(np.where(np.isin(np.arange(42), [13, 14]), 0, totals), "cumulative"))
    assert list(counts.values[13:16]) == [0, 0, CASES[13:16].sum()] and counts.values.sum() == CASES.sum()
    late = daily(np.full(42, 5000), "cum_cases").assign(region="B")[20:]
    counts = read(pd.concat([daily(totals, "cum_cases").assign(region="A"), late]))
    assert_series(counts)
    assert "5,000 cases already" in counts.origin.warnings[0]


def test_a_row_that_the_latest_release_has_withdrawn_and_releases_that_list_only_changes(table):
    first = "as_of,day,area,cases|2022-05-03,1,A,5|2022-05-03,1,B,4|2022-05-03,1,Unassigned,3"
    rows = f"{first}|2022-05-04,1,A,8|2022-05-04,2,A,1"
    assert list(read(table(f"{rows}|2022-05-04,1,B,4")).values) == [12, 1]
    assert list(read(table(rows)).values) == [15, 1]


def test_two_exports_of_a_line_list_get_a_question():
    early, whole = (line_list(values).drop(columns="case_id") for values in (CASES[:20], CASES))
    table = pd.concat([early.assign(as_of="2022-05-21"), whole.assign(as_of="2022-06-20")])
    with pytest.raises(InputError, match="exports of the same cases.*--where as_of=2022-06-20"):
        read(table)


def test_a_total_that_begins_before_its_parts_and_rows_that_are_within_others(rng):
    table = with_total(split(daily(), "area", REGIONS, rng), "area", "Freedonia")
    assert_series(read(table.query("area == 'Freedonia' or date > '2022-05-16'")))
    within = daily(CASES // 3).assign(area="of which in care homes")
    assert_series(read(pd.concat([split(daily(), "area", REGIONS, rng), within])))


def test_age_and_sex_in_one_column_get_a_question(rng):
    table = pd.concat(
        [split(daily(), "group", labels, rng) for labels in (["Male", "Female"], ["0-59", "60+"])]
    )
    with pytest.raises(InputError, match="different measures or breakdowns"):
        read(table)


def test_daily_counts_that_turn_weekly_get_a_question():
    values = CASES.astype(float)
    values[14:] = NAN
    values[20::7] = WEEKS[2:]
    with pytest.raises(InputError, match="one count a week.*--blanks batched"):
        read(daily(values))
    assert read(daily(values), blanks="batched").values.sum() == CASES.sum()


def test_the_zeros_that_end_an_outbreak_are_real():
    assert read(daily([3, 40, 160, 90, 35, 14, 0, 0, 0])).batched is None
    assert read(weekly("2022-05-01", values=[40, 300, 90, 0, 0, 0, 80, 200, 30, 0])).batched is None


@pytest.mark.parametrize(
    "text",
    [
        "days,outcome|1,discharged|2,died|4,censored",
        "days,censored|1,|2,|4,1",
        "days,censored|1,|2,|4,x",
        "days,zensiert|1,nein|2,nein|4,ja",
        "days|1|2|4+",
        "days,sex,n|1,f,1|2,m,1|>4,f,1|1,Total,1|2,Total,1|>4,Total,1",
    ],
)
def test_other_ways_to_mark_censoring(table, text):
    assert durations(table(text)) == [(1, 1), (2, 2), (4, np.inf)]


def test_a_date_of_publication_beside_only_a_year_gets_a_question():
    table = daily().rename(columns={"date": "published"}).assign(year=2022)
    assert_series(read(table.drop(columns="year")))
    with pytest.raises(InputError, match="--column date=published"):
        read(table)


def test_onsets_are_believed_to_be_new_only_if_they_rise_ever_faster():
    growing = np.rint(5 * 1.3 ** np.arange(15))
    counts = read(daily(growing, "onsets"))
    assert_series(counts, growing)
    assert "--counts cumulative" in counts.origin.warnings[0]
    with pytest.raises(InputError, match="looks like a running total"):
        read(daily(np.full(30, 20).cumsum(), "onsets"))


def test_bands_of_age_are_parts_whatever_their_header(rng):
    assert_series(read(split(daily(), "Variable", ["0 to 19", "20 to 69", "70+"], rng)))


def test_weekly_visits_on_daily_rows_and_what_visits_cannot_take():
    values, batched = np.full(42, NAN), ReadOptions(blanks="batched")
    values[6::7] = WEEKS
    visits = read_visits(daily(values, "visits"), batched)
    assert_array_equal(visits.visits.ravel(), WEEKS)
    assert visits.calendar.label(0) == "2022-05-01"
    with pytest.raises(InputError, match="--blanks batched needs daily rows"):
        read_visits(weekly("2022-05-01"), batched)
    both = weekly("2022-05-01", values=WEEKS.cumsum()).assign(all_visits=9 * WEEKS.cumsum())
    with pytest.raises(InputError, match="'all_visits' may be one too"):
        read_visits(both, ReadOptions(counts="cumulative"))


def test_a_stratum_of_corrections_alone_is_added_to_the_other(table):
    rows = [f"{day},north,{20 + 7 * day % 11}|{day},south,{-3 - day % 4}" for day in range(1, 11)]
    counts = read_counts(table("|".join(["day,region,cases", *rows])))
    assert list(counts.values) == [20 + 7 * day % 11 - 3 - day % 4 for day in range(1, 11)]
