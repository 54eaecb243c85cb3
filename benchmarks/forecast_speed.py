"""Whole influenza forecasts of twenty years of US data, and how the cost grows with the locations."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import EPIBERG, REFERENCE, report, run_with_workers
from release_speed import releases_flu_run

US = pd.read_csv(REFERENCE / "forecast" / "us_ili.csv").query("'2000-01' < date < '2020-01'")


def copied(times):
    """Each further copy of the locations has noise of its own."""
    rng, copies = np.random.default_rng(0), [US]
    for copy in range(1, times):
        noisy = US["ili_percent"] * rng.lognormal(0, 0.08, len(US))
        copies.append(US.assign(location=US["location"] + f" copy {copy}", ili_percent=noisy.round(5)))
    return pd.concat(copies)


def main(scratch):
    def run(table, *flags, allowed=(0,)):
        command = [EPIBERG, "flu", "forecast", scratch / table, "--by", "location", *flags]
        return run_with_workers([*command, "--quiet", "--out", scratch / "out"], scratch / "cache", allowed)

    def report_run(what, seconds, memory, target):
        report(what, f"{seconds:.1f} s ({seconds / yardstick:.2f} times), {memory:.1f} GB", target)

    US.to_csv(scratch / "11.csv", index=False)
    copied(10).to_csv(scratch / "110.csv", index=False)
    yardstick = releases_flu_run()
    for method in "bayes", "laplace":
        report(f"11 locations, {method}, first run", f"{run('11.csv', '--method', method)[0]:.1f} s")
        runs = [run("11.csv", "--method", method, "--seed", seed) for seed in range(3)]
        print("  cached:", ", ".join(f"{seconds:.1f} s" for seconds, _ in runs))
        report_run("  their median", *(few := np.median(runs, axis=0)), "20 s, 3 GB")
        run("110.csv", "--method", method, "--draws", "10", allowed=(0, 3))  # compiles it
        seconds, memory = run("110.csv", "--method", method)
        report(
            "  110 locations", f"{seconds:.0f} s ({seconds / few[0]:.1f} times), {memory:.1f} GB", "12 times"
        )
    seconds, memory = run("11.csv", "--method", "laplace", "--backtest", "2014-10-19:2015-05-10")
    report_run("A backtest of 30 dates by Laplace, for each date", seconds / 30, memory, "2 s, 3 GB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
