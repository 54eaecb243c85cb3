"""Error and coverage of the default back-projection beside EMS, over simulated epidemics.

python benchmarks/backprojection_accuracy.py [EPIDEMICS] [SEED] [METHOD]
"""

import sys

import numpy as np
import pandas as pd
from epidemics import DAYS, SHAPES, simulate

import epiberg


def score(index, seed, model):
    rng = np.random.default_rng([seed, index])
    shape, peak = SHAPES[index % len(SHAPES)], 10 ** rng.uniform(1, 3.7)
    truth, onsets = simulate(shape, peak, model.incubation, rng)
    fit = epiberg.fit(model, pd.Series(onsets), seed=index)
    estimates = fit.estimates().set_index("quantity")
    ours, ems = (estimates.loc[name].tail(DAYS) for name in ("infections", "infections_ems"))
    covered = ((ours["lower"] <= truth) & (truth <= ours["upper"])).to_numpy()
    return {
        "shape": shape,
        "size": "peak under 100" if peak < 100 else "peak 100 to 1,000" if peak < 1000 else "peak over 1,000",
        "error": np.sqrt(np.mean((ours["mean"] - truth) ** 2)) / peak,
        "ems_error": np.sqrt(np.mean((ems["mean"] - truth) ** 2)) / peak,
        "coverage": covered.mean(),
        "coverage_to_0.05": ((ours["lower"] - 0.05 <= truth) & (truth <= ours["upper"] + 0.05)).mean(),
        "coverage_from_1_a_day": covered[truth >= 1].mean(),
        "ems_coverage": ((ems["lower"] <= truth) & (truth <= ems["upper"])).mean(),
        "converged": fit.converged,
        "chose_negbin": fit.record["details"]["noise"] == "negbin",
        "chose_weekday": fit.record["details"]["weekday"],
        "failed_a_check": bool(fit.record["details"]["predictive_failures"]),
    }


def main(epidemics="100", seed="2026", method="bayes"):
    model = epiberg.BackProjection(epiberg.delays.parse("sars"), method=method)
    scores = pd.DataFrame([score(index, int(seed), model) for index in range(int(epidemics))])
    scores["mean_of_ratios"] = scores["error"] / scores["ems_error"]
    keys = ("shape", "size", lambda _: "all")
    table = pd.concat([scores.groupby(key).mean(numeric_only=True) for key in keys])
    table.insert(2, "ratio_of_means", table["error"] / table["ems_error"])
    print("Simulated epidemics. Error is the root mean square over all days, as a share of the peak.")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
