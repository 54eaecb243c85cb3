"""What measures cost at full scale, and what pairing saves."""

from functools import partial

import jax
import numpy as np
from measuring import best_of, report
from scipy import optimize

from epiberg import flu

KEY = jax.random.key(0)


def cost_of_2009():
    policy = flu.Simulator("taiwan-2009")
    baseline = flu.Simulator({"days": 365, "seeding": {"infections": 0, "imports_per_day": 10}})

    def infections(simulator, parameters):
        return int(simulator.simulate(KEY, parameters).infections.sum())

    ours = jax.device_put(policy.parameters)
    wanted = infections(policy, ours)

    def excess(value):
        return infections(baseline, baseline.parameters._replace(transmissibility=value)) - wanted

    matched = baseline.parameters._replace(transmissibility=optimize.brentq(excess, 0.07, 0.09, xtol=2e-3))
    turns = [
        [best_of(1, partial(infections, *run)) for run in ((policy, ours), (baseline, matched))]
        for _ in range(4)
    ]
    with_measures, without = np.min(turns, axis=0) * [1, wanted / infections(baseline, matched)]
    what = f"Taiwan 2009, {wanted / 1e6:.1f} million infections in {with_measures:.1f} s, over a baseline"
    report(what, f"{with_measures / without:.2f}", "at most 2")


def gain_from_pairing():
    """Independent seeds would add the two variances."""
    runs = flu.compare(
        ["no-measures", "close-schools", "treat", "vaccinate"], replicates=60, people=300_000
    ).tree["simulation"]
    for what, values in {
        "total cases": runs["symptomatic"].sum("time"),
        "cases by day 50": runs["symptomatic"][..., :50].sum("time"),
        "peak day": runs["infections"].argmax("time"),
    }.items():
        reference, *policies = values.to_numpy().T
        gains = [(reference.var() + policy.var()) / np.var(reference - policy) for policy in policies]
        report(
            f"Variance over paired, {what}: schools, treat, vaccinate",
            ", ".join(f"{gain:.1f}" for gain in gains),
        )


if __name__ == "__main__":
    cost_of_2009()
    gain_from_pairing()
