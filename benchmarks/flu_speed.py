"""The simulator's speed and memory: beside release 0.1.0, at ten times Taiwan, and beside Starsim.

It needs the git history and 12 GB of memory. Starsim is installed into build/peers on first use, or run with
the Python in $EPIBERG_PEERS.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from flu_starsim import PEOPLE
from measuring import best_of, report, run_process
from release_speed import measured, unpack_release

from epiberg.data.cgroups import cores

TAIWAN, ROUNDS = 23_162_123, 5


def beside_the_release(scratch):
    unpack_release(scratch)
    rounds = [
        [measured(["flu", "run"], scratch, old)[:2] for old in (False, True)] for _ in range(1 + ROUNDS)
    ]
    seconds, memory = np.moveaxis(rounds, -1, 0)
    for name, times, target in (("first run", seconds[:1], "1"), ("cached", seconds[1:], "0.5")):
        (ours, theirs), ratio = np.median(times, axis=0), np.median(times[:, 0] / times[:, 1])
        report(
            f"Whole command, {name}", f"{ours:.1f} s against {theirs:.1f}: {ratio:.2f}", f"at most {target}"
        )
    report(
        "Peak memory: first run, cached", f"{memory[0, 0]:.2f}, {memory[1:, 0].max():.2f} GB", "at most 1.6"
    )
    report("  the release's", f"{memory[:, 1].max():.2f} GB")


def ready_to_simulate(people):
    """With population and compilation left out. The call gives the share infected."""
    from epiberg.flu import Simulator
    from epiberg.flu.running.one_run import do_run
    from epiberg.inference.workers import Run

    setup = Simulator(people=people)._setup

    def run(threads=None):
        return do_run(setup, Run(0, 0), lambda _: None, threads or cores()).infections.sum() / people

    return run, run()


def at_scale():
    (taiwan, _), (tenfold, _) = ready_to_simulate(TAIWAN), ready_to_simulate(10 * TAIWAN)
    rounds = [[best_of(1, run) for run in (partial(taiwan, 1), taiwan, tenfold, taiwan)] for _ in range(3)]
    alone, before, large, after = np.transpose(rounds)
    shared = (before + after) / 2
    report(
        f"Simulation, on one thread and on {cores()}", f"{np.median(alone):.1f} s, {np.median(shared):.1f} s"
    )
    report("Ten times Taiwan", f"{np.median(large):.1f} s: {np.median(large / shared):.1f}", "at most 11")


def beside_starsim():
    if not (python := os.environ.get("EPIBERG_PEERS")):
        python = Path(__file__).parents[1] / "build" / "peers" / "bin" / "python"
        if not python.exists():
            subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "starsim"], check=True)
    version, theirs, infected = run_process([python, Path(__file__).with_name("flu_starsim.py")])[2].split()[
        -3:
    ]
    run, attack_rate = ready_to_simulate(PEOPLE)
    ours = best_of(3, run)
    report(f"Starsim {version}, a million people, {float(infected):.0%} infected", f"{float(theirs):.1f} s")
    report(f"  ours, {attack_rate:.0%} infected", f"{ours:.2f} s: {float(theirs) / ours:.0f} times as fast")


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EPIBERG_CACHE"] = f"{folder}/cache"
        beside_the_release(Path(folder))  # first, since a child's peak memory is counted from its parent's
        os.environ["PYTHONPATH"] = ""
        beside_starsim()
        at_scale()
