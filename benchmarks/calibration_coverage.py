"""Coverage of the ensemble's 95 % intervals, over simulated seasons with drift: 40, or the number given.

Each season's keys, contact and noise are drawn from the priors. It is simulated for all of Taiwan, and fitted
with a model of 300,000 people, which is smaller than any default.
"""

import sys

import numpy as np
import pandas as pd
from measuring import report
from seasons import TAIWAN, draw_truth

import epiberg

FITTED = 300_000


def season(number):
    rng = np.random.default_rng([2033, number])
    truth = draw_truth(rng)
    scenario = {
        "extends": "one-season",
        "drift": {},
        "disease": {"transmissibility": truth["disease.transmissibility"]},
        "seeding": {"infections": round(truth["seeding.infections"]), "scaled": True},
        "measures": [{"name": "holiday", "coverage": truth["measures.holiday.coverage"]}],
    }
    run = epiberg.flu.Simulator(scenario).run(seed=1000 + number).tree["simulation"]
    infections, visits = (
        run[name].sum(("age", "county")).to_numpy().reshape(-1, 7).sum(axis=1)
        for name in ("infections", "visits")
    )
    sd, persistence, noise = rng.lognormal(np.log(0.04), 0.6), rng.beta(2, 3), rng.lognormal(np.log(0.02), 1)
    delta, trend = (
        rng.normal(0, sd, len(visits)),
        rng.lognormal(0, 0.4) ** ((np.arange(len(visits)) - 8.5) / 26),
    )
    for week in range(1, len(delta)):
        delta[week] = persistence * delta[week - 1] + np.sqrt(1 - persistence**2) * delta[week]
    expected = (15_000 * trend + truth["observation.multiplier"] * visits) * np.exp(delta)
    recorded = rng.poisson(expected * rng.gamma(noise**-2, noise**2, len(delta)))
    truth |= {
        "attack_rate": infections.sum() / TAIWAN,
        "infections": infections,
        "contact": run["contact"].to_numpy()[0, ::7],
    }
    return pd.DataFrame({"date": run["time"][::7], "visits": recorded}), truth


if __name__ == "__main__":
    rows, seasons = [], int((sys.argv[1:] or [40])[0])
    for number in range(seasons):
        visits, truth = season(number)
        fit = epiberg.flu.calibrate(visits, "one-season", drift=True, people=FITTED, confirm=0, seed=number)
        estimates, row = fit.estimates(), {"converged": fit.converged}
        for name, value in truth.items():
            bounds = estimates[estimates["quantity"] == name]
            row[name] = ((bounds["lower"] <= value) & (value <= bounds["upper"])).mean()
        rows.append(row)
        print(
            number,
            f"{fit.record['seconds']:.0f} s",
            *(f"{each:.2f}" for each in row.values()),
            fit.diagnostics(),
        )
    table = pd.DataFrame(rows)
    report("Converged", f"{table['converged'].sum()} of {seasons}")
    targets = {"attack_rate": "at least 85 %", "infections": "88 to 99 %", "contact": "88 to 99 %"}
    for name in table.columns[1:]:
        shares = table[name].mean(), table[name][table["converged"]].mean()
        report(
            f"{name}: covered in all; in the converged",
            "{:.1%}; {:.1%}".format(*shares),
            targets.get(name, ""),
        )
