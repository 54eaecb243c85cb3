"""Back-projections of real files as they once stood, against what the same files showed later."""

from dataclasses import replace

import numpy as np
from measuring import REFERENCE, report

import epiberg
from epiberg import delays

# The file, the incubation's mean and sd, the as-of dates, and the date that stands for "later".
STUDIES = [
    ("outbreaks/germany_hospitalisations.csv", 5.5, 2.3, ("2021-11-10", "2021-12-15"), "2022-01-31"),
    ("outbreaks/mpox_new_york.csv", 8, 4, ("2022-08-05",), None),
    ("onset/hus_germany_2011.csv", 8, 3, ("2011-06-02",), None),
]


def last_week(fit, quantity, until):
    draws = fit.tree["posterior"][quantity]
    return draws.rename({draws.dims[-1]: "time"}).sel(time=slice(None, until))[..., -7:]


if __name__ == "__main__":
    for file, mean, sd, dates, end in STUDIES:
        model = epiberg.BackProjection(delays.gamma(mean=mean, sd=sd), method="laplace")
        later = epiberg.fit(replace(model, as_of=end), REFERENCE / file)
        for date in dates:
            corrected, plain = (
                epiberg.fit(replace(model, as_of=date, reporting_delay=delay), REFERENCE / file)
                for delay in (None, delays.pmf([1]))
            )
            cases = np.quantile(last_week(corrected, "onsets", date).sum("time"), [0.5, 0.025, 0.975])
            truth = float(last_week(later, "onsets", date).sum("time").median())
            report(f"{file}, {date}: cases", "{:,.0f} ({:,.0f} to {:,.0f})".format(*cases), f"{truth:,.0f}")
            ours, theirs = (each.record["details"]["growth"] for each in (corrected, plain))
            report(
                f"  growth (uncorrected, {theirs['median']:+.1%})",
                "{median:+.1%} ({lower:+.1%} to {upper:+.1%})".format(**ours),
                f"{float(last_week(later, 'growth_rate', ours['until']).mean()):+.1%}",
            )
