"""The staged model as a whole command, on the Dutch tables."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import EPIBERG, REFERENCE, report, run_process
from release_speed import seconds, unpack_release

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


if __name__ == "__main__":
    main()
