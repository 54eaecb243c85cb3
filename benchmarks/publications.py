"""Our figures for the examples in the publications behind the removal model and three of the HIV models."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from measuring import describe, report

import epiberg
from epiberg.data import example
from epiberg.inference.runtime import fitting_context
from epiberg.simulators.removal import screen
from epiberg.workflows import removal_study as study


def saunas():
    table = example("taipei_saunas")
    around_a_tenth = dist.Uniform(0.1 / 4, 7 * 0.1 / 4)
    for name, prior in (("the published prior", None), ("a prior centred on 0.1", around_a_tenth)):
        fit = epiberg.fit(epiberg.Removal(growth="flat", detection=prior, sampler="exact"), table)
        means = fit.estimates().query("quantity == 'population'")["mean"]
        report(
            f"Saunas, the mean of each round's population under {name}", means.round().astype(int).tolist()
        )
    report("  the last round by default", describe(epiberg.fit(epiberg.Removal(), table), "population", 5))


def screening_designs():
    last = study.simulation_study().query("round == 5 and truth == 380")
    for prior, estimate in (("default", "median_estimate"), ("published", "mean_estimate")):
        rows = last[last["prior"] == prior]
        report(f"A population of 380, by the {prior} prior", _span(rows[estimate], ",.0f"))
        report("  coverage", _span(rows["coverage"], ".0%"))
    rng, coverage = np.random.default_rng(0), []
    for chances in np.array(study.CHANCES):
        found = screen(study.POPULATION, chances / 8, 500, rng)
        with fitting_context():
            *_, lower, upper = study.fit_by_default(found[found.any(axis=1)], chances / chances[0], rng)
        coverage.append(((lower[:, -1] <= 380) & (upper[:, -1] >= 380)).mean())
    report("  the default's coverage, with chances an eighth as high", _span(coverage, ".0%"))


def ode():
    fit = epiberg.fit(epiberg.HivOde(first_year=1993, forecast=1), example("taiwan_hiv_1984_2000"))
    for quantity, year in (
        ("detection_rate", None),
        ("growth_rate", None),
        ("r0", None),
        ("undetected", 2000),
    ):
        report(f"ODE, {quantity}", describe(fit, quantity, year))
        report("  by the published method", describe(fit, f"{quantity}_classical", year))
    report("ODE, all diagnoses by 2001", describe(fit, "diagnosed_total", 2001))


def discrete():
    for name, periods in (("default", {}), ("published periods", {"periods": (2004, 2007)})):
        model = epiberg.HivDiscrete(epiberg.Anchor(2000, 1796, 300), last_year=2011, **periods)
        fit = epiberg.fit(model, example("taiwan_hiv_2000_2014"))
        report(f"Discrete, {name}: undiagnosed in 2011", describe(fit, "undetected", 2011))
        held_out = pd.DataFrame(fit.record["details"]["holdout"]).set_index("quantity")
        for quantity, row in held_out[["error", "error_naive"]].abs().groupby("quantity").mean().iterrows():
            report(f"  error in {quantity}, and in repeating the last value", "{:.1%}, {:.1%}".format(*row))


def activity():
    for variance in (0, 25):
        fit = epiberg.fit(epiberg.HivActivity(variance=variance), None)
        for quantity in ("peak_incidence", "peak_time"):
            report(f"Activity with a variance of {variance}, {quantity}", describe(fit, quantity))


def _span(values, form):
    return f"{min(values):{form}} to {max(values):{form}}"


if __name__ == "__main__":
    for part in (saunas, screening_designs, ode, discrete, activity):
        part()
