"""The staged model as a whole command, and its answers beside those that ECDC's tool has stored."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import EPIBERG, REFERENCE, report, run_process
from release_speed import seconds, unpack_release

import epiberg

FOLDER = REFERENCE / "hiv_cd4"
RUNS = {
    "netherlands": (["--survivors-to", 1996], "15 s cached, and 2 GB"),
    "amsterdam": (["--from", 2002, "--aids-until", "none"], ""),
}


def measure(scratch, *arguments):
    """The first run's seconds, the median of three cached runs, and the most memory."""
    command = [EPIBERG, *arguments, "--quiet", "--out", f"{scratch}/out"]
    times, memory, _ = zip(*(run_process(command, f"{scratch}/cache") for _ in range(4)), strict=True)
    return times[0], np.median(times[1:]), max(memory)


def beside_the_tool(place, fit):
    tool = pd.read_csv(FOLDER / f"{place}_ecdc.csv", index_col="year")
    tool["share_diagnosed"] = 1 - tool["undiagnosed"] / tool["living_with_hiv"]
    for row in fit.estimates().query("time in ['2010', '2018'] and quantity in @tool.columns").itertuples():
        ours = f"{row.median:.5g} ({row.lower:.5g} to {row.upper:.5g})"
        report(
            f"  {row.quantity}, {row.time}: the tool has {tool.loc[int(row.time), row.quantity]:.5g}", ours
        )


def main():
    with tempfile.TemporaryDirectory() as scratch:
        unpack_release(Path(scratch))
        flu = np.median([seconds(["flu", "run"], Path(scratch), released=True) for _ in range(4)][1:])
    report("The yardstick: release 0.1.0's `flu run`, cached", f"{flu:.1f} s")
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
