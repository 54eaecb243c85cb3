"""Influenza forecasts on real series: against the flat baseline, and against the CDC's ensemble.

python benchmarks/forecast_accuracy.py [development|short|us|revised|taiwan] [laplace|bayes] [EVERY]

Choices are made on `development` and `short`, which end in 2015. The others score the later years.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from measuring import REFERENCE, report

import epiberg
from epiberg.inference.scoring import interval, weighted_interval_score

US, ISSUED, PUBLISHED = (
    REFERENCE / "forecast" / f"us_ili{name}.csv" for name in ("", "_as_issued", "_published_scores")
)
TAIWAN = REFERENCE / "influenza" / "taiwan_nhi_weekly.csv"


def scored(model, data, cutoffs, **options):
    """A row for each forecast, with its quantiles."""
    fit = epiberg.backtest(model, data, cutoffs, **options)
    if not fit.converged:
        print(" ", fit.diagnostics().verdict)
    rows = fit.tree["forecasts"].to_dataset()
    table = rows.drop_dims("level").to_dataframe()
    table["quantiles"], table["flat"] = (
        list(rows["quantiles"].to_numpy()),
        weighted_interval_score(rows["baseline"].to_numpy(), table["observed"].to_numpy()),
    )
    return table[table["scored"]]


def report_scores(name, rows, target=""):
    quantiles, observed = np.stack(rows["quantiles"]), rows["observed"].to_numpy()
    ratio = weighted_interval_score(quantiles, observed).sum() / rows["flat"].sum()
    held = [
        (lower <= observed) & (observed <= upper)
        for lower, upper in (interval(quantiles, share) for share in (0.95, 0.5))
    ]
    report(
        f"{name} ({len(rows):,})", f"{ratio:.3f}; {held[0].mean():.0%} and {held[1].mean():.0%} held", target
    )


def in_seasons(years, every):
    return [
        day.date()
        for year in years
        for day in pd.date_range(f"{year}-10-22", f"{year + 1}-05-01", freq=f"{7 * every}D")
    ]


def development(method, every):
    model = epiberg.FluForecast(method=method)
    us = pd.read_csv(US).query("date <= '2015-09-27'")
    report_scores(
        "US, 2010-11 to 2014-15", scored(model, us, in_seasons(range(2010, 2015), every), by="location")
    )
    taiwan = pd.read_csv(TAIWAN).query("year <= 2015")
    for holidays in None, "TW":
        model = epiberg.FluForecast(method=method, holidays=holidays)
        report_scores(
            f"Taiwan, 2011 to 2015, holidays {holidays}",
            scored(model, taiwan, f"2011-01-01:2015-11-29:{every}"),
        )


def short(method, every):
    """The nation alone, with only the last so many weeks."""
    us, model = (
        pd.read_csv(US, parse_dates=["date"]).query("location == 'US'"),
        epiberg.FluForecast(method=method),
    )
    for weeks in 15, 30, 70, 110:
        rows = []
        for day in map(pd.Timestamp, in_seasons(range(2010, 2015), 4 * every)):
            window = us[us["date"].between(day - pd.Timedelta(weeks=weeks), day + pd.Timedelta(weeks=4))]
            rows.append(scored(model, window, [day.date()]))
        report_scores(f"US, from {weeks} weeks", pd.concat(rows))


def as_first_issued():
    """Weeks before the first issue's window come from the revised file."""
    revised, issued = pd.read_csv(US), pd.read_csv(ISSUED)
    older = revised[revised["date"] < issued["date"].min()].assign(issued=issued["issued"].min())
    return pd.concat([older, issued], ignore_index=True)


def us(method, every, data=None):
    published = pd.read_csv(PUBLISHED).pivot(
        index=["location", "last_date", "horizon"], columns="model", values="wis"
    )
    cutoffs = sorted(published.index.unique("last_date"))[::every]
    fit = epiberg.backtest(
        epiberg.FluForecast(method=method), data or as_first_issued(), cutoffs, by="location"
    )
    print(" ", fit.diagnostics().verdict)
    forecasts = fit.tree["forecasts"].to_dataset()
    rows = (
        forecasts.drop_dims("level").to_dataframe().assign(quantiles=list(forecasts["quantiles"].to_numpy()))
    )
    truth = pd.read_csv(US).set_index(["location", "date"])["ili_percent"].rename("observed")
    rows = rows.drop(columns="observed").join(truth, on=["location", "time"])
    rows = rows.join(published, on=["location", "cutoff", "horizon"])
    report_scores(f"US as {'revised' if data else 'first issued'}, 2016-17 to 2018-19", rows, "at most 0.55")
    season = (pd.to_datetime(rows["cutoff"]) - pd.Timedelta(weeks=30)).dt.year
    for name, part in [*rows.groupby(season), *rows.groupby("horizon"), *rows.groupby("location")]:
        report_scores(f"  {name}", part, f"the CDC's {part['cdc_ensemble'].sum() / part['flat'].sum():.3f}")
    report("  the CDC's ensemble on them all", f"{rows['cdc_ensemble'].sum() / rows['flat'].sum():.3f}")


def taiwan(method, every):
    for holidays in None, "TW":
        model = epiberg.FluForecast(method=method, holidays=holidays)
        rows = scored(model, TAIWAN, f"2016-01-03:2019-12-01:{every}")
        report_scores(f"Taiwan, 2016 to 2019, holidays {holidays}", rows, "at most 0.75")
        for year, part in rows.groupby(rows["cutoff"].str[:4]):
            report_scores(f"  {year}", part)


def main(study="development", method="laplace", every=1):
    studies = {"development": development, "short": short, "us": us, "taiwan": taiwan}
    (studies | {"revised": partial(us, data=US)})[study](method, int(every))


if __name__ == "__main__":
    main(*sys.argv[1:])
