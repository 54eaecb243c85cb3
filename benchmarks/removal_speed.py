"""The removal model with tens of thousands found: a first table, and then another of similar size."""

import tempfile

import numpy as np
import pandas as pd
from measuring import EPIBERG, report, run_process

from epiberg.simulators.removal import screen
from epiberg.workflows.removal_study import CHANCES, POPULATION

if __name__ == "__main__":
    for options in ([], ["--growth", "flat"]):
        with tempfile.TemporaryDirectory() as scratch:
            for times in (200, 230):
                found = screen(times * POPULATION, np.array(CHANCES[0]), 1, np.random.default_rng(times))[0]
                pd.DataFrame({"found": found, "effort": CHANCES[0]}).to_csv(
                    table := f"{scratch}/rounds.csv", index=False
                )
                command = [EPIBERG, "removal", table, *options, "--quiet", "--out", f"{scratch}/out"]
                seconds = run_process(command, f"{scratch}/cache")[0]
                report(
                    f"{' '.join(options) or 'default'}: {found.sum():,} found, simulated",
                    f"{seconds:.1f} s",
                    "60 s",
                )
