import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from epiberg import InputError
from epiberg.data import ReadOptions, example, read_counts, read_durations, read_rounds

pytestmark = pytest.mark.usefixtures("as_in_a_command")

NAN = np.nan


@pytest.mark.parametrize(
    ("text", "values", "unit", "first"),
    [
        ("date,onsets|2020-01-01,3|2020-01-02,|2020-01-03,5", [3, NAN, 5], "day", "2020-01-01"),
        (
            "date,onsets|2020-01-01,3|2020-01-02,NA|2020-01-03,X|2020-01-04,-",
            [3, NAN, NAN, NAN],
            "day",
            "2020-01-01",
        ),
        ("date,onsets|2020-01-04,5|2020-01-01,3|2020-01-02,12.0", [3, 12, NAN, 5], "day", "2020-01-01"),
        ("\ufeff Day , Cases ,note||7,1,a|8,2,b|,,", [1, 2], "day", "7"),
        ("id,age,Onset Date|1,30,2020-01-03|2,41,2020-01-01|3,8,2020-01-03", [1, 0, 2], "day", "2020-01-01"),
        ("date,count|2020-01-06,1|2020-01-13,2|2020-01-27,4", [1, 2, NAN, 4], "week", "2020-01-06"),
        ("year,week,cases|2020,52,1|2020,53,2|2021,1,3", [1, 2, 3], "week", "2020-12-20"),
        ("year,month,cases|2019,12,1|2020,1,2", [1, 2], "month", "2019-12-01"),
        ("month,cases|2019-12,1|2020-01,2", [1, 2], "month", "2019-12-01"),
        ("date,cases|2020-01-31,1|2020-02-29,2|2020-03-31,3", [1, 2, 3], "month", "2020-01-01"),
        ("year,quarter,cases|1983,4,1|1984,Q1,2", [1, 2], "quarter", "1983-10-01"),
        ("date,cases|2020-01-01,1|2020-04-01,2|2020-07-01,3", [1, 2, 3], "quarter", "2020-01-01"),
        ("year,new_hiv|2003,1|2004,2", [1, 2], "year", "2003"),
        ("year,month,day,cases|2020,2,28,1|2020,2,29,2|2020,3,1,3", [1, 2, 3], "day", "2020-02-28"),
        ("day,sex,cases|1,f,1|1,m,2|2,f,3|2,m,4", [3, 7], "day", "1"),
    ],
)
def test_counts_land_on_their_calendar(table, text, values, unit, first):
    counts = read_counts(table(text))
    assert_array_equal(counts.values, values)
    assert (counts.calendar.unit, counts.calendar.label(0)) == (unit, first)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_counts, "day,onsets|1,2||3,many", "row 4, column 'onsets': 'many' is not a number"),
        (read_counts, "day,onsets|1,2.5", "row 2, column 'onsets'"),
        (read_counts, "day,onsets|1,2|2,3|1,4", "rows 2 and 4"),
        (read_counts, "day,onsets", "no rows"),
        (read_counts, "", "empty"),
        (read_counts, "day,onsets|1,0|2,0", "every count is zero"),
        (read_counts, "day,onsets|1,|2,", "every count .* is missing"),
        (read_counts, "date,onsets|2020-02-30,1", "row 2, column 'date'"),
        (read_counts, "date,onsets|2020-01-01,1|2020-01-02,1|2220-01-03,1", "row 4.*limit is 20,000"),
        (read_counts, "year,onsets|2008,1|20009,1", "row 3"),
        (read_counts, "year,week,cases|2021,53,1", "no week 53"),
        (read_counts, "date,deaths_a,deaths_b|2020-01-01,1,2", "--column onsets=NAME"),
        (read_counts, "date,county,ill|2020-01-01,a,4|2020-01-01,b,2", "--line-list"),
        (read_rounds, "round,found,tested|1,7,5|2,1,5", "row 2.*more people were found than tested"),
        (read_rounds, "round,found|1,0|2,0", "nobody was found"),
        (read_rounds, "round,found|1,4|2,|3,1", "row 3"),
        (read_rounds, "round,found|1,4|1,3", "rows 2 and 3"),
        (read_durations, "exposure_start,exposure_end,onset|5,6,4", "before any exposure"),
        (read_durations, "duration,observed|3,0|4,0", "at least 2 durations that ended"),
        (read_durations, "duration,censor|3,0|4,1", "--column observed=censor"),
    ],
)
def test_refusals_name_the_cause(table, reader, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        reader(table(text))


def test_an_absent_day_is_unobserved_unless_the_user_says_zero(table):
    path = table("day,onsets|1,3|2,1|4,5")
    assert "--absent zero" in read_counts(path).origin.warnings[0]
    assert_array_equal(read_counts(path, ReadOptions(absent="zero")).values, [3, 1, 0, 5])


def test_undated_cases_are_set_aside_and_reported():
    counts = read_counts(example("broad_street"))
    assert counts.values.sum() == 571
    assert "45 cases have no date and were set aside." in counts.origin.notes


def test_rounds_are_put_in_order_with_effort_relative_to_the_first(table):
    rounds = read_rounds(table("round,found,tested|2,5,30|1,7,60"))
    assert (list(rounds.found), list(rounds.effort)) == ([7, 5], [1, 0.5])


@pytest.mark.parametrize(
    ("name", "columns", "total"),
    [
        ("sars_hong_kong_2003", {}, 1467),
        ("sars_canada_2003", {}, 250),
        ("flu_1918_deaths", {"onsets": "Deaths Kansas"}, 5389),
        ("hus_germany_2011", {"date": "date_hospitalised"}, 630),
        ("h7n9_china_2013", {}, 126),
        ("mers_korea_2015", {}, 135),
        ("aids_england_wales_quarterly", {}, 6315),
        ("aids_england_wales_by_delay", {}, 6315),
    ],
)
def test_real_files_give_their_check_totals(reference, name, columns, total):
    assert (
        read_counts(reference / "onset" / f"{name}.csv", ReadOptions(columns=columns)).values.sum() == total
    )


def test_two_equally_good_date_columns_get_a_question(reference):
    with pytest.raises(InputError, match="'date_hospitalised' or 'date_reported'"):
        read_counts(reference / "onset" / "hus_germany_2011.csv")


@given(
    st.lists(st.integers(0, 10**6), min_size=2, max_size=30).filter(any),
    st.integers(-60000, 30000),
    st.randoms(),
)
def test_counts_survive_shuffling_and_pandas(values, first, random):
    series = pd.Series(values, np.datetime64(first, "D") + np.arange(len(values)))
    frame = (
        series.rename_axis("date")
        .reset_index(name="onsets")
        .sample(frac=1, random_state=random.randrange(99))
    )
    for source in (series, frame):
        read = read_counts(source).to_series()
        assert_array_equal(read, values)
        assert_array_equal(read.index, series.index)
