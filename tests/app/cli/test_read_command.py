"""`epiberg read`, on invented files and on those that agencies publish."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from tables import CASES, daily, read

ADVICE = r"--counts cumulative|--where \S+=cases"


def test_it_prints_the_span_the_total_and_the_notices_and_writes_the_series(command, tmp_path):
    daily(CASES.cumsum(), "cumulative_cases").to_csv(tmp_path / "in.csv", index=False)
    outcome = command("read", "in.csv", "--out", "clean")
    assert outcome.status == 0 and "differences were taken" in outcome.out
    assert outcome.out.startswith(f"{CASES.sum():,} cases in 42 days, from 2022-05-01 to 2022-06-11.")
    pd.testing.assert_frame_equal(pd.read_csv("clean/series.csv"), daily(CASES, "count"))
    assert command("read", "in.csv", "--out", "clean", "--quiet") == (0, "", "")


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("date,cases|2022-05-01,<5|2022-05-02,|2022-05-03,9|2022-05-04,0", ["--blanks", "batched"]),
        ("date,cases|2022-05-07,3|2022-05-14,|2022-05-21,1", ["--week-dates", "start"]),
        ("day,cases|" + "|".join(f"{day},{day**2}" for day in range(1, 15)), ["--counts", "new"]),
        ("day,cases|1,90|2,0|3,95|4,80", ["--zeros", "real"]),
        ("year,cases|2001,3|2002,1", []),
        ("month,cases|2001-01,3|2001-02,1", []),
    ],
)
def test_the_series_reads_back_the_same(command, table, text, flags):
    assert command("read", table(text), *flags, "--out", "out").status == 0
    options = {flags[0][2:].replace("-", "_"): flags[1]} if flags else {}
    first, second = read(table(text), **options), read("out/series.csv")
    assert first.calendar == second.calendar
    for name in ("values", "margins", "batched"):
        assert_array_equal(getattr(first, name), getattr(second, name))


def test_it_writes_over_neither_its_input_nor_a_file_of_the_users(command, table, tmp_path):
    for text, source in (("date,count|2022-05-01,3", "series.csv"), ("mine|1", table("day,cases|1,3"))):
        before = table(text, "series.csv").read_text()
        outcome = command("read", source, "--out", ".")
        assert outcome.status == 2 and "Move it" in outcome.err
        assert (tmp_path / "series.csv").read_text() == before


def test_it_does_not_import_jax(table, tmp_path):
    arguments = [
        "-X",
        "importtime",
        "-m",
        "epiberg",
        "read",
        table("day,cases|1,3"),
        "--out",
        tmp_path / "out",
    ]
    run = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    assert "pandas" in run.stderr and "jax" not in run.stderr


def test_agencies_files_as_published(command, reference):
    folder = reference / "agencies"
    for case in pd.read_csv(folder / "expected.csv").fillna("").itertuples():
        arguments = ["read", folder / case.file, *shlex.split(case.flags), "--out", case.file]
        outcome = command(*arguments)
        if outcome.status == 2 and case.refusal_allowed == "yes":
            outcome = command(*arguments, *re.search(ADVICE, outcome.err)[0].split())
        assert outcome.status == 0, outcome.err
        series = pd.read_csv(f"{case.file}/series.csv")
        assert (np.nansum(series["count"]), series["date"][0]) == (case.total, case.first_date), case.file
