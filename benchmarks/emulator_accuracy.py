"""The emulator against the exact posterior of a linear simulator, as its outputs grow in number.

python benchmarks/emulator_accuracy.py [DATA SETS]
"""

import sys

import jax
import numpy as np
from measuring import report
from scipy import stats

import epiberg

NOISE = 0.1
CASES = [(20, 0), (100, 0), (400, 0), (100, 0.8), (400, 0.8)]


def held_and_width(outputs, persistence, seed):
    covariance = persistence ** abs(np.arange(outputs)[:, None] - np.arange(outputs))
    root, rng = np.linalg.cholesky(covariance), np.random.default_rng(seed)

    def simulate(key, parameters):
        normal = np.random.default_rng(jax.random.key_data(key).tolist()).normal(size=outputs)
        return parameters["m"] + root @ normal

    observed = rng.normal() + root @ rng.normal(size=outputs) + rng.normal(0, NOISE, outputs)
    weights = np.linalg.inv(covariance + NOISE**2 * np.eye(outputs)).sum(axis=0)
    exact = stats.norm(weights @ observed / (1 + weights.sum()), (1 + weights.sum()) ** -0.5)
    fit = epiberg.calibrate(simulate, {"m": "normal:mean=0,sd=1"}, observed, noise=NOISE, seed=seed)
    bounds = fit.estimates().loc[0, ["lower", "upper"]].to_numpy(float)
    return np.ptp(exact.cdf(bounds)), np.ptp(bounds) / np.ptp(exact.interval(0.95))


def main(data_sets=10):
    for outputs, persistence in CASES:
        held, width = np.transpose(
            [held_and_width(outputs, persistence, 100 + seed) for seed in range(int(data_sets))]
        )
        report(
            f"{outputs} outputs, with a correlation of {persistence} between neighbours",
            f"holds {held.mean():.1%} (at least {held.min():.1%}), {width.mean():.2f} times as wide (at most "
            f"{width.max():.2f})",
            "90 %, and 1.5 times",
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
