"""Calibrations to real epidemics, as whole commands: their errors, times and memory.

Name some of `CASES`, or none for all. The first of each shape compiles, so name one twice to time it cached.
Results stay in build/calibrations.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import REFERENCE, report, run_process
from release_speed import seconds, unpack_release

import epiberg

OUT = Path("build", "calibrations")
WEEKLY, ENGLAND = REFERENCE / "influenza" / "taiwan_nhi_weekly.csv", REFERENCE / "pandemic2009"
TAIWAN_2009 = ["taiwan-2009-fit", "--drift"]
SURVEY = "date,positive,tested\n2010-02-21,188,912\n"
"""The unvaccinated in Chen et al. (PLoS ONE 6:e24440). We have only its year, and date it after the waves."""
CASES = {
    "taiwan": [WEEKLY, *TAIWAN_2009, "--by", "total"],
    "taiwan-survey": [WEEKLY, *TAIWAN_2009, "--by", "total", "--serology", OUT / "survey.csv"],
    "taiwan-age": [REFERENCE / "influenza" / "taiwan_rods_age_2009_2010.csv", *TAIWAN_2009],
    "taiwan-county": [REFERENCE / "influenza" / "taiwan_nhi_county_2009_2010.csv", *TAIWAN_2009],
    "england": [ENGLAND / "england_2009_weekly.csv", "--population", 51_090_500],
    "england-age": [ENGLAND / "england_2009_age.csv", "--population", 51_090_500],
    **{
        f"season-{year}": [
            WEEKLY,
            "--from",
            f"{year}-10-01",
            "--until",
            f"{year + 1}-05-15",
            "--population",
            23e6,
        ]
        for year in (2010, 2013, 2017)
    },
    "taiwan-backtest": [WEEKLY, *TAIWAN_2009, "--backtest", "2009-09-13:2009-12-27:5"],
}
PEAKS, BETWEEN_THE_WAVES = ("2009-09-06", "2009-11-22"), "2009-10-04"


def runs_with_both_peaks(fit):
    """Each within two weeks. Between them visits must fall by 5 %, or the first is no peak."""
    curves, count = fit.tree["fresh_runs"]["model_visits"].sum("group").to_pandas(), 0
    for _, curve in curves.iterrows():
        peaks = curve[:BETWEEN_THE_WAVES].idxmax(), curve[BETWEEN_THE_WAVES:].idxmax()
        on_time = abs(pd.DatetimeIndex(peaks) - pd.DatetimeIndex(PEAKS)).days.max() <= 14
        count += on_time and curve[peaks[0] : peaks[1]].min() < 0.95 * curve[list(peaks)].min()
    return count


def describe(name, fit):
    estimates = fit.estimates().set_index("quantity")
    if name.endswith("backtest"):
        print(estimates.pivot_table("mean", "group", "quantity").round(2).to_string())
        return
    fresh, attack = fit.record["details"]["fresh_runs"], estimates.loc["attack_rate"]
    report("  people; runs", f"{fresh['people']:,}; {fit.record['sampling']['runs']}")
    report("  median weekly error of fresh runs", f"{fresh['weekly_error']:.1%}")
    for group, error in fresh["group_errors"].items() if len(fresh["group_errors"]) > 1 else ():
        report(f"    {group}", f"{error:.1%}")
    report("  share infected", "{:.1%} ({:.1%} to {:.1%})".format(*attack[["median", "lower", "upper"]]))
    if name in ("taiwan", "taiwan-survey"):
        report("  fresh runs with both peaks", f"{runs_with_both_peaks(fit)} of 40", "at least 30")


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    OUT.mkdir(parents=True, exist_ok=True)
    (OUT / "survey.csv").write_text(SURVEY)
    with tempfile.TemporaryDirectory() as folder:
        path = os.environ.get("PYTHONPATH", "")
        unpack_release(Path(folder))
        unit = np.min([seconds(["flu", "run"], Path(folder), released=True) for _ in range(3)])
        os.environ["PYTHONPATH"] = path
    report("The release's cached flu run", f"{unit:.1f} s")
    for name in sys.argv[1:] or CASES:
        shutil.rmtree(OUT / name, ignore_errors=True)
        command = [
            sys.executable,
            "-m",
            "epiberg",
            "flu",
            "calibrate",
            *CASES[name],
            "--confirm",
            0,
            "--quiet",
        ]
        took, memory, _ = run_process([*command, "--out", OUT / name], allowed=(0, 3))
        fit = epiberg.load(OUT / name)
        report(f"{name}: seconds; over the release's run; GB", f"{took:.0f}; {took / unit:.1f}; {memory:.1f}")
        print(f"  {fit.diagnostics()}")
        describe(name, fit)
