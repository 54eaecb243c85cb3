"""The built-in models' forecasts of real counts, against the baseline of no change.

Give part of a study's name, such as `cases` or `HIV`, to run only the studies that have it.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from measuring import REFERENCE, report

import epiberg
from epiberg.data import example
from epiberg.inference.scoring import interval, scores

INCUBATION = epiberg.delays.gamma(mean=5.5, sd=2.3)
DEFAULT, LAPLACE = (epiberg.BackProjection(INCUBATION, method=method) for method in ("bayes", "laplace"))
ITALY, STATES = (
    REFERENCE / "outbreaks" / name for name in ("italy_confirmed_2020.csv", "us_states_daily.csv")
)
EARLY_HIV, LATER_HIV = example("taiwan_hiv_1984_2000"), example("taiwan_hiv_2000_2014")
DUTCH_HIV = REFERENCE / "hiv_cd4" / "netherlands.csv"
SARS = REFERENCE / "onset" / "sars_hong_kong_2003.csv"
ANCHOR = epiberg.Anchor(2000, 1796, 300)


def weekly_states():
    """Totals of the whole weeks from Sunday."""
    days = pd.read_csv(STATES, parse_dates=["date"]).query("'2021-06-06' <= date <= '2022-03-26'")
    weeks = days.groupby(["state", pd.Grouper(key="date", freq="W-SUN", label="left", closed="left")])
    return weeks["cases"].sum().reset_index()


STUDIES = {
    "cases, Italy": (DEFAULT, ITALY, "2020-03-08:2020-06-23", None),
    "cases, eight US states": (LAPLACE, STATES, "2021-07-07:2022-03-24:13", "state"),
    "cases, the states by week": (LAPLACE, weekly_states(), "2021-08-01:2022-02-20:2", "state"),
    "cases, SARS": (replace(LAPLACE, incubation=epiberg.delays.parse("sars")), SARS, "21:100", None),
    "HIV, Taiwan, ODE from 1984": (epiberg.HivOde(), EARLY_HIV, "1996:1999", None),
    "HIV, Taiwan, ODE from 1993": (epiberg.HivOde(first_year=1993), EARLY_HIV, "1996:1999", None),
    "HIV, Taiwan, discrete": (epiberg.HivDiscrete(ANCHOR), LATER_HIV, "2009:2013", None),
    "HIV, the Netherlands": (epiberg.HivStaged(), DUTCH_HIV, "2008:2017", None),
    "HIV, Dutch survivors": (epiberg.HivStaged(survivors_to=1996), DUTCH_HIV, "2008:2017", None),
}  # fmt: skip
DEVELOPMENT_STATES = ("California", "Connecticut", "Georgia", "Michigan")
"""Back-projection's forecast was designed on these, and on Italy's Sundays."""
RECENT_DAYS = 28


def report_scores(name, rows):
    figures = scores(*(rows[each].to_numpy() for each in ("quantiles", "baseline", "observed")))
    held = f"{figures['coverage_95']:.0%} of {rows.sizes['forecast']:,} held"
    report(name, f"{figures['relative_wis']:.2f}, {held}")


def report_daily_counts(fit, rows, by):
    """The parts that did and did not shape the forecast, and its highest bound against the recent counts."""
    places, cutoffs = rows["location"].to_numpy(), pd.to_datetime(rows["cutoff"].to_numpy())
    shaped = np.isin(places, DEVELOPMENT_STATES) if by else cutoffs.day_name() == "Sunday"
    report_scores("  development", rows.isel(forecast=shaped))
    report_scores("  held out", rows.isel(forecast=~shaped))
    peaks = np.empty(len(places))
    for place in np.unique(places):
        counts = (fit[place] if by else fit).tree["observed_data"]["onsets"].to_series()
        peaks[places == place] = counts.rolling(RECENT_DAYS, 1).max()[cutoffs[places == place]]
        if by:
            report_scores(f"  {place}", rows.isel(forecast=places == place))
    highest = (interval(rows["quantiles"].to_numpy(), 0.95)[1] / peaks).max()
    report(f"  highest upper bound, over the peak of the last {RECENT_DAYS} days", f"{highest:.1f}", "20")


if __name__ == "__main__":
    for name, (model, data, cutoffs, by) in STUDIES.items():
        if "".join(sys.argv[1:]) not in name:
            continue
        fit = epiberg.backtest(model, data, cutoffs, by=by)
        rows = fit.tree["forecasts"].to_dataset()
        rows = rows.isel(forecast=(rows["scored"] & (rows["target"] == rows["target"][0])).to_numpy())
        report_scores(f"{name}, {cutoffs}", rows)
        if data is ITALY or data is STATES:
            report_daily_counts(fit, rows, by)
        print(" ", fit.diagnostics().verdict, flush=True)
