"""Files as people save them: each gives the clean file's result, or a message that names the cause."""

import csv
import io
import subprocess
import sys
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from epiberg import HivActivity, InputError
from epiberg.data import ReadOptions, read_counts, read_durations, read_rounds
from epiberg.data.flu.scenario_files import read_scenario
from epiberg.data.flu.visits import read_visits
from epiberg.data.reading.bands import parse_band

pytestmark = pytest.mark.usefixtures("as_in_a_command")


def as_dict(counts):
    return {str(label)[:10]: value for label, value in counts.to_series().dropna().items()}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.replace("¶", "\r\n").encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("header", "place", "encoding", "name"),
    [
        ("發病日,確定病例數,縣市", "台北市", "utf-8-sig", "UTF-8"),
        ("發病日,確定病例數,縣市", "台北市", "utf-16", "UTF-16"),
        ("date,cases,place", "台北市", "utf-16-be", "UTF-16-BE"),
        ("發病日,確定病例數,縣市", "台北市", "big5", "Big5"),
        ("date,cases,place", "屏東縣", "big5", "Big5"),
        ("发病日期,病例数,地区", "广州", "gb18030", "GB18030"),
        ("date,cases,place", "武汉市", "gb18030", "GB18030"),
        ("날짜,확진자,지역", "대구", "cp949", "CP949"),
        ("date,cases,place", "서울특별시", "cp949", "CP949"),
        ("Datum,Fälle,Ort", "Köln", "cp1252", "CP1252"),
        ("date,cases,place", "Orléans", "cp1252", "CP1252"),
    ],
)
def test_encodings_are_recognised_from_a_word_or_two(saved, header, place, encoding, name):
    path = saved(f"{header}¶2020-02-20,3,{place}¶2020-02-21,4,{place}¶", encoding)
    counts = read_counts(path, ReadOptions(where={header.split(",")[2]: place}))
    assert as_dict(counts) == {"2020-02-20": 3, "2020-02-21": 4} and f" {name} text" in counts.origin.notes[0]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("20/02/2020", "21/02/2020", "2020-02-20"),
        ("2/20/2020", "2/21/2020", "2020-02-20"),
        ("01/02/2020", "02/02/2020", "2020-02-01"),
        ("02/01/2020", "02/02/2020", "2020-02-01"),
        ("20.02.20", "21.02.20", "2020-02-20"),
        ("43881", "43882.5", "2020-02-20"),
        ("2020-02-20", "43882", "2020-02-20"),
        ("20200220", "20200221", "2020-02-20"),
        ("2009年9月7日", "２００９年９月８日", "2009-09-07"),
        ("2020년 2월 20일", "2020. 2. 21.", "2020-02-20"),
        ("20 Feb 2020", "February 21st 2020", "2020-02-20"),
        ("Thu 20-Feb-20", "21FEB2020", "2020-02-20"),
        ("20. März 2020", "21 mars 2020", "2020-03-20"),
        ("民國98年9月7日", "民國98年9月8日", "2009-09-07"),
        ("109/02/20", "109/02/21", "2020-02-20"),
        ("1090220", "1090221", "2020-02-20"),
        ("2020-02-20T23:59:00+08:00", "2020/2/21 1:05 PM", "2020-02-20"),
    ],
)
def test_dates_in_every_spelling(saved, first, second, expected):
    counts = read_counts(saved(f"date,cases¶{first},3¶{second},4"))
    assert (counts.calendar.label(0), counts.calendar.unit, list(counts.values)) == (expected, "day", [3, 4])


@pytest.mark.parametrize(
    ("text", "options", "unit", "first"),
    [
        ("year,week,cases¶2009,37,3¶2009,38,4", {}, "week", "2009-09-13"),
        ("year,week,cases¶2009,37,3¶2009,38,4", {"weeks": "iso"}, "week", "2009-09-07"),
        ("year,week,cases¶2009,37,3¶2009,38,4", {"weeks": "taiwan"}, "week", "2009-09-06"),
        ("年,週,類流感健保就診人次¶98,37,3¶98,38,4", {}, "week", "2009-09-06"),
        ("year,week,cases¶2009,53,3¶2010,1,4", {}, "week", "2009-12-27"),
        ("week,cases¶2020-W53,3¶2021-W01,4", {}, "week", "2020-12-28"),
        ("day,cases¶9E+00,3¶1.0E+01,4", {}, "day", "9"),
        ("Epi Week,cases¶202052,3¶202053,4", {}, "week", "2020-12-20"),
        ("date,cases¶Mar 2020,3¶2020年4月,4", {}, "month", "2020-03-01"),
        ("Jahr,Monat,Anzahl¶2020,März,3¶2020,April,4", {}, "month", "2020-03-01"),
        ("quarter,cases¶1989 Q3,3¶Q4 1989,4", {}, "quarter", "1989-07-01"),
        ("年,病例數¶民國99年,3¶100,4", {}, "year", "2010"),
        ("date,cases¶98/09/07,3¶98/09/08,4", {"dates": "minguo"}, "day", "2009-09-07"),
    ],
)
def test_periods_in_every_spelling(saved, text, options, unit, first):
    counts = read_counts(saved(text), ReadOptions(**options))
    assert (counts.calendar.unit, counts.calendar.label(0), list(counts.values)) == (unit, first, [3, 4])


@pytest.mark.parametrize(
    "text",
    [
        'day,cases¶1,"1,234"¶2,12.0',
        "day;cases¶1;1.234¶2;12",
        "day;cases;rate¶1;1.234;0,5¶2;12,0;1,5",
        "day\tcases¶1\t1,234¶2\t12",
        "day|cases¶1|1\N{NARROW NO-BREAK SPACE}234¶2|１２",
        "sep=;¶day;cases¶1;1'234¶2;12",
        "Cases, by day, in the county¶Exported,2020-03-01¶¶ DAY , Cases (n) ¶¶2,12¶1,1234¶,¶",
        "day,cases¶1,1234¶2,12¶Total,1246¶¶Source: Ministry of Health, 2020, table 3",
        "day,cases¶1,1234¶2,12¶,1246",
        "日期,病例數¶date,cases¶1,1234¶2,12¶合計,1246¶註：資料為暫定數",
        "day,cases¶1,1234¶day,cases¶2,12",
        ",,¶,day,cases¶,1,1234¶,2,12",
        "county,day,cases¶A,1,1000¶B,1,234¶Total,1,1234¶A,2,12¶Total,2,12",
        "day,sex,cases¶1,f,1000¶1,m,234¶1,all,1234¶2,f,6¶2,m,6¶2,all,12",
        "day,setting,cases¶1,Outpatient,1234¶1,Inpatient,9¶2,Outpatient,12",
        "day,sex,cases¶1,f,1000¶1,m,234¶2,f,12¶3,m,",
        "site,day,cases¶B,1,1234¶B,2,2¶Source A,2,10¶Source A,1,0",
        "day,cases\r1,1234\r2,12\r",
    ],
)
def test_numbers_and_layouts(saved, text):
    assert as_dict(read_counts(saved(text))) == {"1": 1234, "2": 12}


def test_decimal_commas_in_durations_and_rounds_in_any_order(saved):
    assert list(read_durations(saved("duration;observed¶1,5;1¶1.200,25;1")).shortest) == [1.5, 1200.25]
    assert list(read_durations(saved("duration¶1,5¶2¶3")).shortest) == [1.5, 2, 3]
    assert list(read_rounds(saved("round,found¶H1 2001,3¶H2 2000,5¶H1 2000,9¶Total,17")).found) == [9, 5, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,cases¶01/02/2020,3¶03/04/2020,4", "could be 2020-02-01 or 2020-01-02.*--dates day-first"),
        ("date,cases¶98/09/07,3¶98/09/08,4", "--dates minguo"),
        ("date,cases¶20/02/2020,3¶21/02/2020,1¶02/22/2020,4", "row 4.*day first, like the others"),
        ("date,cases¶2020-01-01,3¶2020-01-02,1¶20009-01-03,4", "row 4"),
        ("date,cases¶2020-01-01,3¶2020-01-02,1¶30 Feb 2020,4", "row 4"),
        ("day,cases¶1,1.234¶2,12", "could be 1.234 or 1234.*--decimal"),
        ("day,cases¶1,1,234¶2,12¶3,4", "row 2: it has more cells"),
        ('day,cases,note¶1,3,"a¶2,4,b¶3,5,c"¶4,1,d', "row 2: a quotation mark"),
        ('day,cases¶1,3¶2,"4', "row 3: a quotation mark"),
        ("day,cases,cases¶1,3,4", "--column onsets=NAME"),
        ("1,3¶2,4", "no header"),
        ("day,deaths¶1,yes¶1,no", "--line-list"),
        ("day,cases¶1,>5¶2,>5", "row 2"),
        ("day,cases per 100k¶1,3", "looks like a rate"),
        ("year,week,cases¶2020,1,3¶,2,4", "row 3.*no year"),
        ("admitted,discharged¶2020-01-01,2020-01-04", "It could be 'admitted' or 'discharged'"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_counts(saved(text))


@pytest.mark.parametrize(
    "label", ["5-14", "5月14日", "14-May", "May-14", "2013-05-14", "5～14歲", "5 to 14 years"]
)
def test_an_age_band_that_became_a_date(label):
    assert parse_band(label) == (5, 15)


def test_taiwans_file_as_published(reference):
    path = reference / "influenza" / "as_published" / "NHI_Influenza_like_illness_big5.csv"
    visits, weekly = read_visits(path), pd.read_csv(reference / "influenza" / "taiwan_nhi_weekly.csv")
    assert_array_equal(
        visits.visits.sum(axis=(1, 2)), weekly.query("year == 2013 and week <= 26")["ili_visits"]
    )
    assert sorted(visits.ages) == ["0-4", "15-24", "25-64", "5-14", "65+"] and len(visits.counties) == 22
    assert visits.visits.sum() == read_counts(path).values.sum() == 1_502_536
    assert read_counts(path, ReadOptions(where={"就診類別": "住院"})).values.sum() == 60_500
    assert (
        read_visits(path, ReadOptions(where={"age": "5-14"})).visits.sum()
        == visits.visits[:, visits.ages.index("5-14")].sum()
    )


def test_ilinet_as_published(reference):
    path = reference / "influenza" / "as_published" / "ILINet.csv"
    visits = read_visits(path)
    assert visits.visits.sum() == read_counts(path).values.sum() == 2_988_736
    assert visits.calendar.label(0) == "2024-09-29" and visits.all_visits[0].item() == 2_684_292


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_workbooks(tmp_path):
    path, rows = (
        tmp_path / "book.xlsx",
        [["Onsets"], [], ["Date", "Cases"], [datetime(2020, 2, 20), 3.0], [43882, 4], ["Total", 7]],
    )
    workbook(path, About=[["Compiled by the ministry"]], Data=rows)
    assert as_dict(read_counts(path)) == {"2020-02-20": 3, "2020-02-21": 4}
    workbook(path, North=rows, South=rows[:4])
    with pytest.raises(InputError, match="'North', 'South'.*--sheet"):
        read_counts(path)
    assert read_counts(path, ReadOptions(sheet="South")).values.sum() == 3

    book = workbook(path, Data=[["year", "month", "cases"], [2020, 1, 3], [None, 2, 4]])
    book["Data"].merge_cells("A2:A3")
    book.save(path)
    assert as_dict(read_counts(path)) == {"2020-01-01": 3, "2020-02-01": 4}
    workbook(path, Data=[["day", "cases"], [1, 3], [2, "=B2+1"]])
    with pytest.raises(InputError, match="B3: its formula has no stored result"):
        read_counts(path)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("日期;病例數\n1;3\n".encode("utf-16"))))
    assert as_dict(read_counts("-")) == {"1": 3}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "big5"])
def test_a_scenario_in_any_encoding(saved, encoding):
    assert (
        read_scenario(saved('description = "台北市停課"¶days = 30¶', encoding))[0].description == "台北市停課"
    )


@pytest.mark.parametrize("stamp", ["{:%Y-%m-%dT%H:%M:%SZ}", "{:%d/%m/%Y %H:%M}", "{:%A %d %B %Y %H:%M}"])
def test_a_long_line_list_with_names_and_times_of_day(saved, stamp):
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        np.random.default_rng(0).integers(0, 10**7, 3000), "s"
    )
    lines = [f"patient number {number},{stamp.format(time)}" for number, time in enumerate(times)]
    counts = read_counts(saved("¶".join(["id,onset", *lines, "Total: 3000 cases"])))
    assert as_dict(counts) == {str(day): n for day, n in pd.Series(times.date).value_counts().items()}


LANGUAGES = {
    "big5": ("發病日", "病例數", "合計"),
    "gb18030": ("发病日期", "病例数", "合计"),
    "cp949": ("날짜", "확진자", "합계"),
    "cp1252": ("Datum", "Fälle", "Summe"),
}
DATES = [
    "{0:%Y-%m-%d}", "{0:%d/%m/%Y}", "{0.month}/{0.day}/{0.year}", "{0:%d.%m.%Y}", "{0:%d %b %Y}",
    "{0:%B %d, %Y}", "{0:%Y%m%d}", "{1}", "{2}/{0:%m/%d}",
]  # fmt: skip


@settings(max_examples=300)
@given(
    st.lists(st.integers(1, 10**7), min_size=3, max_size=20),
    st.dates(date(2011, 1, 1), date(2040, 1, 1)),
    st.sampled_from(list(LANGUAGES)),
    st.sampled_from([None, "utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([(",", ""), (",", ","), (";", "."), (";", " "), ("\t", ","), ("|", "")]),
    st.sampled_from(DATES),
    st.sets(st.sampled_from(["title", "total", "footnote", "gaps", "extra", "quoted"])),
    st.randoms(),
)
def test_random_tables_in_random_dialects_are_read_back_equal(
    tmp_path_factory, values, first, language, encoding, marks, spelling, layout, random
):
    days, (when, cases, total) = [first + timedelta(n) for n in range(len(values))], LANGUAGES[language]
    rows = [
        [
            spelling.format(day, (day - date(1899, 12, 30)).days, day.year - 1911),
            f"{value:,}".replace(",", marks[1]),
        ]
        for day, value in zip(days, values, strict=True)
    ]
    random.shuffle(rows)
    rows = [[when, cases], *rows, *[[total, str(sum(values))]] * ("total" in layout)]
    rows = [
        [*row, *["ward a" if place else "remarks"] * ("extra" in layout)] for place, row in enumerate(rows)
    ]
    rows = (
        [["Weekly report, number 7"]] * ("title" in layout)
        + rows
        + [["Source: the ministry"]] * ("footnote" in layout)
    )
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=marks[0], quoting=csv.QUOTE_ALL if "quoted" in layout else csv.QUOTE_MINIMAL
    )
    writer.writerows(line for row in rows for line in [row] + [[]] * ("gaps" in layout))
    path = tmp_path_factory.getbasetemp() / "random.csv"
    path.write_bytes(text.getvalue().encode(encoding or language))
    assert as_dict(read_counts(path)) == dict(zip(map(str, days), values, strict=True))


PIECES = [
    "day",
    "date",
    "year",
    "week",
    "cases",
    "visits",
    "found",
    "duration",
    ",",
    ",",
    ";",
    "\n",
    "\n",
    "\r",
    '"',
    "1",
    "53",
    "2020",
    "-",
    "/",
    ".",
    " ",
    "Total",
    "年",
    "٣",
    "²",
    "e",
    "\t",
]


@settings(max_examples=400)
@given(
    st.sampled_from(
        [b"", b"PK\x03\x04", b"\xff\xfe", b"date,cases\n", b"year,week,visits\n", b"round;found;duration\n"]
    ),
    st.binary(max_size=80)
    | st.lists(st.sampled_from(PIECES), max_size=40).map(lambda pieces: "".join(pieces).encode()),
    st.sampled_from([read_counts, read_rounds, read_durations, read_visits, read_scenario]),
)
def test_any_bytes_are_read_or_refused_by_name(tmp_path_factory, start, content, reader):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_bytes(start + content)
    try:
        reader(path)
    except InputError as error:
        assert "fuzz.csv" in str(error)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_input_past_each_limit_is_refused_under_a_cap_on_memory(tmp_path):
    for name, size in (("huge.csv", 3 * 10**9), ("large.csv", 10**9)):
        with open(tmp_path / name, "wb") as file:
            file.truncate(size)
    with (
        zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("sheet.xml", "w") as sheet,
    ):
        sheet.writelines([bytes(10**7)] * 31)
    (tmp_path / "wide.csv").write_text("a," * 5000 + "\n1\n")
    (tmp_path / "sparse.csv").write_text("a," * 1900 + "\n" * 2_000_000)
    (tmp_path / "long.csv").write_text("date,cases\n2009-01-01,1\n2009-01-02,1\n9009-01-03,1\n")
    expected = {
        "huge.csv": "3,000.0 MB, and the limit is 2,000 MB",
        "large.csv": "the free memory allows",
        "bomb.xlsx": "expands to 310 MB, and the limit is 300 MB",
        "wide.csv": "5,001 columns, and the limit is 2,000",
        "sparse.csv": "2,000,001 rows of 1,901 columns",
        "long.csv": "the limit is 20,000",
        "/dev/zero": "is over",
    }
    script = """
import resource, sys, psutil
from epiberg.data import InputError, read_counts
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 500_000_000,) * 2)
for name in sys.argv[1:]:
    try:
        read_counts(name)
    except InputError as error:
        print(error)
"""
    printed = subprocess.run(
        [sys.executable, "-c", script, *expected], cwd=tmp_path, capture_output=True, text=True
    )
    assert not printed.stderr
    for line, message in zip(printed.stdout.splitlines(), expected.values(), strict=True):
        assert message in line


def test_a_row_of_units_that_has_only_dashes_is_no_year(saved):
    dataset = HivActivity(population=1000).prepare(saved("year,aids_cases¶,-¶1981,7¶1982,9¶1983,12¶1984,20"))
    assert list(dataset.arrays["cases"]) == [7, 9, 12, 20]
