"""Cached whole commands, over those of release 0.1.0 in the same run. It needs the git history."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import REFERENCE, report, run_process

from epiberg.data import example

RELEASE, ROUNDS = "4fdc2fc", 5
HONG_KONG = ["backproject", REFERENCE / "onset" / "sars_hong_kong_2003.csv", "--incubation", "sars"]
COMMANDS = {
    "removal, Taipei": ["removal", example("taipei_saunas")],
    "hiv ode, Taiwan": ["hiv", "ode", example("taiwan_hiv_1984_2000")],
    "backproject, Broad Street": ["backproject", example("broad_street"), "--incubation", "cholera"],
    "backproject, Hong Kong": HONG_KONG,
}


def unpack_release(folder):
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    shutil.move(folder / "app", folder / "epiberg")
    for name in ("data", "inference", "models", "simulators"):
        shutil.move(folder / name, folder / "epiberg")


def seconds(arguments, scratch, released=False):
    return measured(arguments, scratch, released)[0]


def measured(arguments, scratch, released=False):
    os.environ["PYTHONPATH"] = str(scratch) if released else ""
    command = [sys.executable, "-P", "-c", "from epiberg.cli.main import run; run()", *arguments]
    return run_process([*command, "--quiet", "--out", scratch / "out"], scratch / "cache")


def releases_flu_run():
    """The yardstick for a machine's speed: targets in seconds are for one on which it takes 15."""
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder))
        taken = min(seconds(["flu", "run"], Path(folder), released=True) for _ in range(3))
    del os.environ["PYTHONPATH"]
    report("The release's flu run, cached", f"{taken:.1f} s")
    return taken


def compare_with_release(scratch):
    unpack_release(scratch)
    for name, arguments in COMMANDS.items():
        times = [[seconds(arguments, scratch, old) for old in (False, True)] for _ in range(1 + ROUNDS)]
        ours, theirs = np.median(times[1:], axis=0)
        report(f"{name}, first run", f"{times[0][0]:.1f} s against {times[0][1]:.1f}")
        ratio = np.median([new / old for new, old in times[1:]])  # neighbours in time share the host's load
        report("  cached", f"{ours:.1f} s against {theirs:.1f}: {ratio:.2f}", "at most 0.7")


def compare_lengths(scratch):
    def up_to(day):
        return seconds([*HONG_KONG, "--until", day], scratch)

    up_to(100)
    compiled = set((scratch / "cache").iterdir())
    ratios = [up_to(day) / up_to(100) for day in range(101, 108)]
    report("Hong Kong's first 101 to 107 days, over its first 100", f"{np.median(ratios):.2f}", "at most 1.2")
    report("  functions that those compiled", len(set((scratch / "cache").iterdir()) - compiled), "0")


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:
        compare_with_release(Path(folder))
        compare_lengths(Path(folder))
