"""How often the staged model's 95 % intervals hold the truth, in epidemics simulated person by person.

python benchmarks/hiv_staged_coverage.py [EPIDEMICS] [SEED] [METHOD]

No epidemic is drawn from the model's priors. They differ in what happens in their last twelve years.
"""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import epiberg

SIMULATOR = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "simulate_hiv_stages.py"))
YEARS = SIMULATOR["YEARS"]
KINDS = ("steady", "testing climbs", "testing jumps", "infections rise", "infections fall, testing climbs")


def epidemic(kind, rng):
    start = rng.integers(YEARS[-1] - 12, YEARS[-1] - 2)
    knots = [1980, rng.uniform(1984, 1988), rng.uniform(1991, 1997), rng.uniform(2000, 2006)]
    levels = [-rng.uniform(2.5, 4), *rng.normal([0.2, -0.4, 0], 0.3)]
    yearly = {"infections rise": 1, KINDS[-1]: -1}.get(kind, 0) * rng.uniform(0.05, 0.12)
    curve = np.interp(YEARS, knots, levels) + yearly * np.maximum(YEARS - start, 0)
    infections = 10 ** rng.uniform(2, 3.6) * np.exp(gaussian_filter1d(curve, 1))

    testing = np.interp(YEARS, [1984, 2008], [1, rng.uniform(1, 2.5)])
    if "testing" in kind:
        lasting = 1 if kind == "testing jumps" else rng.integers(3, 9)
        testing *= np.interp(YEARS, [start, start + lasting], [1, rng.uniform(1.4, 2.2)])
    first = rng.uniform(0.04, 0.12) * np.cumprod([1, *rng.uniform(1, 1.8, 3)])
    rates = first[:, None] * testing ** rng.uniform(0.7, 1.2, (4, 1))
    return SIMULATOR["simulate"](infections, rates, rng.uniform(0.4, 0.95), rng)


def score(index, seed, method):
    kind = KINDS[index % len(KINDS)]
    table, truth = epidemic(kind, np.random.default_rng([seed, index]))
    fit = epiberg.fit(epiberg.HivStaged(method=method), table, seed=index)
    row = {"kind": kind, "converged": fit.converged, "warned": bool(fit.warnings)}
    for name, true in truth.items():
        estimates = fit.estimates().query("quantity == @name").set_index(YEARS)
        covered = (estimates["lower"] <= true) & (true <= estimates["upper"])
        row |= {
            f"{name}, all years": covered.mean(),
            f"{name}, last 10": covered.iloc[-10:].mean(),
            f"{name}, last": covered.iloc[-1],
            f"{name}, last over truth": estimates["median"].iloc[-1] / true.iloc[-1],
        }
    return row


def main(epidemics="200", seed="2026", method="bayes"):
    scores = []
    for index in range(int(epidemics)):
        scores.append(score(index, int(seed), method))
        print(f"{index + 1} of {epidemics}", end="\r", file=sys.stderr)
    scores = pd.DataFrame(scores)
    table = pd.concat([scores.groupby(key).mean(numeric_only=True) for key in ("kind", lambda _: "all")])
    print("Simulated epidemics: the share of 95 % intervals that hold the truth. The target is 0.90 to 0.99.")
    print(table.T.round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
