"""Archives, Parquet, frames, and the calendars and encodings that come with agencies' files."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from tables import CASES, DAYS, assert_series, daily, read, said

from epiberg import InputError
from epiberg.data import read_durations
from epiberg.data.reading import files, parquet

TEXT = daily().to_csv(index=False).encode()


def archive(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return path


def test_gzip_and_zip(tmp_path):
    (tmp_path / "cases.csv.gz").write_bytes(gzip.compress(TEXT))
    assert_series(read(tmp_path / "cases.csv.gz"))
    (tmp_path / "joined.gz").write_bytes(gzip.compress(TEXT[:100]) + gzip.compress(TEXT[100:]))
    assert_series(read(tmp_path / "joined.gz"))
    members = {"data/cases.csv": TEXT, "README.txt": "About", "__MACOSX/data/._cases.csv": "x"}
    assert_series(read(archive(tmp_path / "cases.zip", **members)))
    daily().to_excel(tmp_path / "cases.xlsx", index=False)
    assert_series(read(archive(tmp_path / "book.zip", **{"a.xlsx": (tmp_path / "cases.xlsx").read_bytes()})))


def test_archives_that_cannot_be_used_are_refused_with_the_cause(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(TEXT)[:-30])
    (tmp_path / "cut.zip").write_bytes(archive(tmp_path / "cut.zip", **{"a.csv": TEXT}).read_bytes()[:-30])
    archive(tmp_path / "two.zip", **{"a.csv": TEXT, "b.csv": TEXT})
    archive(tmp_path / "nested.zip", **{"a.csv.gz": gzip.compress(TEXT)})
    archive(tmp_path / "notes.zip", **{"README.md": "About"})
    for name, message in {
        "cut.gz": "damaged",
        "cut.zip": "damaged",
        "two.zip": r"2 tables \('a.csv', 'b.csv'\)",
        "nested.zip": "another archive",
        "notes.zip": "no table",
    }.items():
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            read(tmp_path / name)


def test_a_gzip_file_that_understates_its_size_is_measured(tmp_path, monkeypatch):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(bytes(10**8))[:-4] + bytes(4))
    monkeypatch.setattr(files, "free_bytes", lambda: 10**8)
    with pytest.raises(InputError, match="expanded, is over .* the free memory allows 25 MB"):
        read(tmp_path / "bomb.gz")


def test_an_archive_that_expands_past_the_limit_is_refused(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(bytes(10**7)) * 300)
    with pytest.raises(InputError, match="expanded, is 3,000.0 MB, and the limit is 2,000 MB"):
        read(tmp_path / "bomb.gz")
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w") as file:
        file.writestr("cases.csv", TEXT)
        file.infolist()[0].file_size = 3 * 10**9
    with pytest.raises(InputError, match="expanded, is 3,000.0 MB, and the limit is 2,000 MB"):
        read(tmp_path / "bomb.zip")


@pytest.mark.parametrize("installed", ["pyarrow", "polars", None])
def test_parquet_by_either_library(tmp_path, monkeypatch, installed):
    pd.DataFrame({"date": DAYS.date, "cases": CASES}).to_parquet(tmp_path / "cases.parquet")
    monkeypatch.setattr(parquet, "find_spec", lambda name: name == installed)
    if installed:
        assert_series(read(tmp_path / "cases.parquet"))
    else:
        with pytest.raises(InputError, match="pip install pyarrow"):
            read(tmp_path / "cases.parquet")


def test_polars_frames_with_gaps_and_zones():
    frame = polars.DataFrame({"date": DAYS.to_numpy(), "cases": [None, *CASES[1:].tolist()]})
    zoned = frame.with_columns(polars.col("date").dt.replace_time_zone("Asia/Taipei"))
    for source in (frame, frame.lazy(), zoned, frame.with_columns(polars.col("date").cast(polars.Date))):
        assert_series(read(source), np.append(np.nan, CASES[1:]))


@pytest.mark.parametrize("zone", ["America/Havana", "America/Santiago", "Europe/London"])
def test_each_time_stamp_counts_on_its_local_date_when_the_clocks_change(zone):
    stamps = pd.date_range("2021-01-01 12:00", periods=365).tz_localize(zone)
    values = np.random.default_rng(0).poisson(5, 365)
    assert_series(read(pd.DataFrame({"date": stamps, "cases": values})), values, "2021-01-01")


@pytest.mark.parametrize("rows", [3, 2000])
def test_differences_of_times_are_days(tmp_path, rows):
    days = np.random.default_rng(0).integers(1, 10**6, rows) / 86_400 + 10
    frame = pd.DataFrame({"duration": pd.to_timedelta(np.rint(days * 86_400), "s")})
    frame.to_csv(tmp_path / "delays.csv", index=False)
    for source in (frame, polars.from_pandas(frame), tmp_path / "delays.csv"):
        found = read_durations(source)
        assert found.unit == "day" and found.shortest == pytest.approx(days)


@pytest.mark.parametrize(
    ("header", "place"), [("発症日,陽性者数,都道府県", "長野県"), ("date,cases,place", "さいたま市")]
)
def test_shift_jis(tmp_path, header, place):
    (tmp_path / "cases.csv").write_bytes(
        f"{header}\n2022/5/1,3,{place}\n2022/5/2,4,{place}\n".encode("cp932")
    )
    counts = read(tmp_path / "cases.csv", where={header.split(",")[2]: place})
    assert_series(counts, [3, 4])
    assert "Shift-JIS" in said(counts)


@pytest.mark.parametrize(
    "dates",
    [
        ["28/02/2567", "29/02/2567", "01/03/2567"],
        ["2567-02-28", "2567-02-29", "2567-03-01"],
        ["令和6年2月28日", "R6.2.29", "令和6年3月1日"],
    ],
)
def test_buddhist_and_japanese_years(dates):
    counts = read(pd.DataFrame({"date": dates, "cases": [3, 4, 1]}))
    assert_series(counts, [3, 4, 1], "2024-02-28")
    assert ("543" in said(counts)) == ("2567" in dates[0])


def test_serial_dates_from_1904(tmp_path):
    serials = (DAYS - pd.Timestamp("1904-01-01")).days
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in [("date", "cases"), *zip(serials.tolist(), CASES.tolist(), strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "mac.xlsx")
    assert_series(read(tmp_path / "mac.xlsx"))
    assert_series(read(pd.DataFrame({"date": serials, "cases": CASES}), dates="1904"))
