"""The staged model as a whole command, and its answers beside those that ECDC's tool has stored."""

import tempfile

import numpy as np
import pandas as pd
from measuring import EPIBERG, REFERENCE, report, run_process

import epiberg

FOLDER = REFERENCE / "hiv_cd4"
RUNS = {
    "netherlands": (["--survivors-to", 1996], "15 s cached, and 2 GB"),
    "amsterdam": (["--from", 2002, "--aids-until", "none"], ""),
}


def measure(scratch, *arguments):
    """The first run's seconds, the median of three cached runs, and the most memory."""
    command = [EPIBERG, *arguments, "--quiet", "--out", f"{scratch}/out"]
    seconds, memory, _ = zip(*(run_process(command, f"{scratch}/cache") for _ in range(4)), strict=True)
    return seconds[0], np.median(seconds[1:]), max(memory)


def beside_the_tool(place, fit):
    tool = pd.read_csv(FOLDER / f"{place}_ecdc.csv", index_col="year")
    tool["share_diagnosed"] = 1 - tool["undiagnosed"] / tool["living_with_hiv"]
    for row in fit.estimates().query("time in ['2010', '2018'] and quantity in @tool.columns").itertuples():
        ours = f"{row.median:.4g} ({row.lower:.4g} to {row.upper:.4g})"
        report(
            f"  {row.quantity}, {row.time}: the tool has {tool.loc[int(row.time), row.quantity]:.5g}", ours
        )


def main():
    with tempfile.TemporaryDirectory() as scratch:
        flu = measure(scratch, "flu", "run")[1]
    report("The yardstick: `flu run`, cached", f"{flu:.1f} s")
    for place, (options, target) in RUNS.items():
        with tempfile.TemporaryDirectory() as scratch:
            first, cached, memory = measure(scratch, "hiv", "staged", FOLDER / f"{place}.csv", *options)
            report(
                f"{place}: first run, cached, memory",
                f"{first:.1f} s, {cached:.1f} s, {memory:.1f} GB",
                target,
            )
            report("  cached, over the yardstick", f"{cached / flu:.2f}")
            beside_the_tool(place, epiberg.load(f"{scratch}/out"))


if __name__ == "__main__":
    main()
