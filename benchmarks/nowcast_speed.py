"""Whole nowcasts of Germany's admissions, and how the cost grows with the cells."""

import tempfile

import numpy as np
import pandas as pd
from measuring import EPIBERG, REFERENCE, best_of, report, run_process
from release_speed import releases_flu_run

import epiberg

GERMANY = REFERENCE / "outbreaks" / "germany_hospitalisations.csv"
DATES = ("2021-12-01", "2022-01-12", "2022-03-15")


def whole_commands():
    with tempfile.TemporaryDirectory() as scratch:

        def run(*arguments):
            return run_process(
                [EPIBERG, *arguments, "--quiet", "--out", f"{scratch}/out"], f"{scratch}/cache"
            )[:2]

        yardstick = releases_flu_run()
        for method, target in ("laplace", 5), ("bayes", 15):
            flags = "--max-delay", "43", "--sum", "7", "--method", method
            first, *cached = (run("nowcast", GERMANY, "--as-of", day, *flags) for day in (DATES[0], *DATES))
            seconds, memory = np.transpose(cached)
            report(
                f"Germany, {method}: {first[0]:.0f} s at first, then on three dates",
                f"{', '.join(f'{each:.1f}' for each in seconds)} s ({np.median(seconds) / yardstick:.2f} "
                f"times), {memory.max():.1f} GB",
                f"{target} s, 2 GB",
            )


def simulated(days, longest):
    day, delay = np.nonzero(np.add.outer(np.arange(days), np.arange(longest + 1)) < days)
    counts = np.random.default_rng(0).poisson(2000 / longest * np.exp(-4 * delay / longest))
    dates = np.datetime64("2031-01-06") + day
    return pd.DataFrame({"date": dates, "report_date": dates + delay, "count": counts})


def scaling():
    for method in "laplace", "bayes":
        least = None
        for days, longest in (100, 20), (1000, 20), (140, 60), (260, 180):
            model, table = epiberg.Nowcast(max_delay=longest, method=method), simulated(days, longest)
            epiberg.fit(model, table, draws=10)  # compiles it
            seconds = best_of(1, lambda model=model, table=table: epiberg.fit(model, table))
            least = least or (seconds, len(table))
            figure = f"{seconds:.1f} s, {seconds / least[0]:.1f} times"
            report(
                f"{method}, {days:,} days by {longest} delays", figure, f"{len(table) / least[1]:.1f} times"
            )


if __name__ == "__main__":
    whole_commands()
    scaling()
