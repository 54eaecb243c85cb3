"""A sweep as a whole command, beside its own simulations shared over the cores, and then on Dask."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import LocalCluster
from measuring import EPIBERG, report, run_process

from epiberg.data.cgroups import cores

R0, REPLICATES, PEOPLE, ROUNDS = (1.2, 1.4, 1.6, 1.8, 2.0), 20, 500_000, 3
POLICIES = ("close-schools", "treat", "vaccinate")
FIRST = """extends = "no-measures"

[outcomes]
hospitalisations = 0.01
deaths = 0.001
days_in_hospital = "gamma:mean=6,sd=4"
intensive_care = 0.15
beds = 2000
"""


def sweep(scratch, out, *flags):
    """Seconds and memory."""
    (scratch / "none.toml").write_text(FIRST)
    command = [EPIBERG, "flu", "compare", scratch / "none.toml", *POLICIES, "--people", PEOPLE, *flags]
    command += ["--replicates", REPLICATES, "--vary", f"disease.r0={','.join(map(str, R0))}"]
    return run_process([*command, "--quiet", "--out", scratch / out], scratch / "cache")[:2]


def simulations():
    """Seconds for the same runs, one after another on one thread, with building and compiling left out."""
    from epiberg.flu import Simulator
    from epiberg.flu.running.one_run import do_run
    from epiberg.inference.workers import Run

    seconds = 0
    for policy in ("no-measures", *POLICIES):
        for r0 in R0:
            setup = Simulator({"extends": policy, "disease": {"r0": r0}}, people=PEOPLE)._setup
            do_run(setup, Run(0, 0), lambda _: None)
            began = time.perf_counter()
            for replicate in range(REPLICATES):
                do_run(setup, Run(0, replicate), lambda _: None)
            seconds += time.perf_counter() - began
    return seconds


def main(scratch):
    first, memory = sweep(scratch, "local")  # first, since a child's peak memory is counted from its parent's
    report("The sweep's first run, which compiles", f"{first:.1f} s, {memory:.2f} GB", "under 3 GB")
    whole, shared = np.transpose(
        [(sweep(scratch, "local")[0], simulations() / cores()) for _ in range(ROUNDS)]
    )
    figure = f"{np.median(whole):.1f} s against {np.median(shared):.1f}: {np.median(whole / shared):.2f}"
    report(f"Cached, over its simulations shared among {cores()} cores", figure, "at most 1.2")

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=cores(), **settings) as cluster:
        seconds, _ = sweep(scratch, "dask", "--scheduler", cluster.scheduler_address)
    same = len({(scratch / out / "estimates.csv").read_bytes() for out in ("local", "dask")}) == 1
    report("On Dask", f"{seconds:.1f} s, {'the same' if same else 'OTHER'} results", "the same results")


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EPIBERG_CACHE"] = f"{folder}/cache"
        main(Path(folder))
