"""Delays from two published data sets, with default options."""

from measuring import REFERENCE, describe, report

import epiberg
from epiberg.data import ReadOptions, read_durations

EBOLA, FIRST, LAST = REFERENCE / "outbreaks/ebola_sierra_leone.csv", "2014-09-01", "2014-09-28"

if __name__ == "__main__":
    fit = epiberg.fit(epiberg.DelayDistribution(), REFERENCE / "outbreaks/covid_incubation_windows.csv")
    family = fit.record["details"]["best"]["family"]
    report(f"COVID-19's incubation, {family}: median", describe(fit, "median"), "5.1")

    weeks = ReadOptions(from_=FIRST, until=LAST)
    model, hindsight = epiberg.DelayDistribution(as_of=LAST), read_durations(EBOLA, weeks)
    fit, known = epiberg.fit(model, EBOLA, reading=weeks), model.prepare(hindsight).source
    family = fit.record["details"]["best"]["family"]
    report(f"Ebola as known on {LAST}, {family}: mean", describe(fit, "mean"))
    for name, delays in (("known then", known.longest), ("in the end", hindsight.longest)):
        report(f"  the plain mean of the {len(delays):,} {name}", f"{delays.mean():.2f}")
