"""Nowcasts of real triangles: against the German hub's ensemble, and against the chain ladder.

python benchmarks/nowcast_accuracy.py [germany|ages|others] [bayes|laplace] [EVERY]
"""

import sys

import numpy as np
import pandas as pd
from measuring import REFERENCE, report

import epiberg

OUTBREAKS = REFERENCE / "outbreaks"
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
LAST_DEVELOPMENT_DATE = "2022-01-31"


def aids_reports():
    cells = pd.read_csv(REFERENCE / "onset" / "aids_england_wales_by_delay.csv").query("incomplete == 0")
    months = (12 * (cells["year"] - 1970) + 3 * (cells["quarter"] - 1)).to_numpy()
    reported = months + (cells["delay_months"].to_numpy() + 1) // 3 * 3
    dates = [each.astype("datetime64[M]").astype("datetime64[s]") for each in (months, reported)]
    return pd.DataFrame({"date": dates[0], "report_date": dates[1], "count": cells["cases"].to_numpy()})


OTHERS = {
    "Dengue": (lambda: OUTBREAKS / "dengue_puerto_rico.csv", "1991-03-04:2010-08-30:25"),
    "Mpox": (lambda: OUTBREAKS / "mpox_new_york.csv", "2022-07-29:2022-09-30:3"),
    "HUS": (lambda: REFERENCE / "onset" / "hus_germany_2011.csv", "2011-05-30:2011-06-19"),
    "AIDS": (aids_reports, "1987-01-01:1990-10-01"),
}


def hub_truth(reports):
    """The hub counts the reports that came within 40 days of the end of each week."""
    days = pd.date_range("2021-10-25", "2022-04-29")
    week, wait = pd.Timedelta(days=6), pd.Timedelta(days=40)
    in_week = (
        reports["date"].between(end - week, end) & (reports["report_date"] <= end + wait) for end in days
    )
    return pd.Series([reports["count"][each].sum() for each in in_week], days.strftime("%Y-%m-%d"))


def hub_scores(file, method, every, by=None):
    """A row for each target that the hub scored."""
    model = epiberg.Nowcast(max_delay=43, sum=7, method=method)
    fit = epiberg.backtest(model, file, f"2021-11-22:2022-04-29:{every}", by=by)
    print(" ", fit.diagnostics().verdict)
    rows = fit.quantiles().query("target == 'eventual_sum' and horizon >= -28")
    rows = rows[np.isin(rows["output_type_id"].round(3), LEVELS)]
    table = rows.pivot(
        index=["location", "reference_date", "horizon", "target_end_date"],
        columns="output_type_id",
        values="value",
    )
    keys, reports = table.index.to_frame(index=False), pd.read_csv(file, parse_dates=["date", "report_date"])
    truths = {label: hub_truth(part) for label, part in (reports.groupby(by) if by else [("all", reports)])}
    truth = np.array(
        [truths[place][end] for place, end in zip(keys["location"], keys["target_end_date"], strict=True)]
    )
    excess = truth[:, None] - table.to_numpy()
    scores = keys.assign(
        as_of=keys["reference_date"],
        days_back=-keys["horizon"],
        ours=2 * np.maximum(LEVELS * excess, (LEVELS - 1) * excess).mean(axis=1),
        held=(excess[:, 0] >= 0) & (excess[:, -1] <= 0),
    )
    published = pd.read_csv(OUTBREAKS / "germany_published_scores.csv").query("model == 'mean_ensemble'")
    return scores.merge(published, on=["as_of", "days_back"])


def report_hub(name, rows, ensemble):
    report(
        name,
        f"{rows['ours'].mean():.1f}, {rows['held'].mean():.0%} held",
        ensemble and f"under {ensemble:.1f}",
    )


def main(study="", method="laplace", every=1):
    if study in ("", "germany"):
        rows = hub_scores(OUTBREAKS / "germany_hospitalisations.csv", method, every)
        early = rows["as_of"] <= LAST_DEVELOPMENT_DATE
        for name, part in {"all dates": rows, "development": rows[early], "held out": rows[~early]}.items():
            report_hub(f"Germany, {name}", part, part["wis"].mean())
    if study in ("", "ages"):
        rows = hub_scores(OUTBREAKS / "germany_hospitalisations_age.csv", method, every, "age_band")
        early = rows["as_of"] <= LAST_DEVELOPMENT_DATE
        report_hub("Six age bands, all dates", rows, 17.64)
        for name, part in [
            ("development", rows[early]),
            ("held out", rows[~early]),
            *rows.groupby("location"),
        ]:
            report_hub(f"  {name}", part, "")
    for name, (data, cutoffs) in OTHERS.items() if study in ("", "others") else ():
        for each in method, "chain-ladder":
            fit = epiberg.backtest(epiberg.Nowcast(method=each), data(), cutoffs)
            scores = fit.estimates().query("group == 'eventual, all'").set_index("quantity")["mean"]
            figures = f"{scores['wis']:.2f}, {scores['coverage_95']:.0%} held"
            report(f"{name}, {each} (as reported, {scores['baseline_wis']:.2f})", figures)
            print(" ", fit.diagnostics().verdict, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
