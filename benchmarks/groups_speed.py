"""Many groups by Laplace's method, as cached whole commands, over one group in the same run."""

import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from epidemics import SHAPES, simulate
from measuring import EPIBERG, REFERENCE, report, run_with_workers
from playwright.sync_api import sync_playwright

import epiberg

ROUNDS = 3
INCUBATION = "gamma:mean=5,sd=2.5"


def simulated(count, days=90):
    rng, delay = np.random.default_rng(0), epiberg.delays.parse(INCUBATION)
    dates = pd.date_range("2024-01-01", periods=days)
    curves = (simulate(SHAPES[i % 4], 10 ** rng.uniform(1.3, 2.7), delay, rng, days)[1] for i in range(count))
    return [pd.DataFrame({"date": dates, "cases": cases}) for cases in curves]


def influenza_admissions(count):
    table = pd.read_csv(REFERENCE / "agencies" / "cdc_flu_states.csv").query("location != 'US'")
    states = table.rename(columns={"value": "cases"}).groupby("location")
    return [state[["date", "cases"]] for _, state in states][:count]


def shares_of_states(count):
    """Each is a random tenth of one state's cases, with that state's weekly pattern and backlogs."""
    rng = np.random.default_rng(0)
    table = pd.read_csv(REFERENCE / "outbreaks" / "us_states_daily.csv")
    states = [state[["date", "cases"]] for _, state in table.groupby("state")]
    chosen = (states[i % len(states)] for i in range(count))
    return [state.assign(cases=rng.binomial(state["cases"].clip(0), 0.1)) for state in chosen]


def fitted(series, scratch):
    """Seconds and GB."""
    path = scratch / "counts.csv"
    pd.concat(each.assign(region=f"region {i}") for i, each in enumerate(series)).to_csv(path, index=False)
    by = ["--by", "region"] * (len(series) > 1)
    command = [EPIBERG, "backproject", path, "--incubation", INCUBATION, "--method", "laplace", *by]
    return run_with_workers([*command, "--quiet", "--out", scratch / f"out{len(series)}"], scratch / "cache")


def fifty_over_one(name, series, scratch):
    """Each run of the fifty lies between single runs of other groups, so that they share the host's load."""
    fitted(series, scratch)
    rounds = []
    for first in range(0, 4 * ROUNDS, 4):
        singles = [fitted([each], scratch)[0] for each in series[first : first + 2]]
        fifty = fitted(series, scratch)[0]
        singles += [fitted([each], scratch)[0] for each in series[first + 2 : first + 4]]
        rounds.append((np.median(singles), fifty, fifty / np.median(singles)))
    one, fifty, ratio = np.median(rounds, axis=0)
    report(f"{name}: 50 groups against one", f"{fifty:.1f} s, {one:.1f} s: {ratio:.1f}", "at most 5")
    return fifty


def seconds_to_open(page):
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began = time.perf_counter()
        tab.goto(page.as_uri())
        tab.screenshot()
        return time.perf_counter() - began


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:
        scratch, many = Path(folder), simulated(500)
        fifty = fifty_over_one("Simulated, 90 days", many[:50], scratch)
        seconds, memory = fitted(many, scratch)
        report("  500 groups, over those 50", f"{seconds:.0f} s: {seconds / fifty:.1f}", "at most 10")
        report("  their peak memory, in all processes", f"{memory:.1f} GB", "under 3")
        page = scratch / "out500" / "report.html"
        size = page.stat().st_size / 1e6
        report("  their report, opened in Chromium", f"{size:.1f} MB, {seconds_to_open(page):.1f} s")
        if REFERENCE.exists():
            fifty_over_one("US influenza admissions, 30 weeks", influenza_admissions(50), scratch)
            for days in (90, 304):
                series = [each.tail(days) for each in shares_of_states(50)]
                fifty_over_one(f"Tenths of US states' COVID-19, {days} days", series, scratch)
