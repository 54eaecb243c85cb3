"""Nowcasts of simulated and real triangles. The simulated ones share their compiled code."""

import numpy as np
import pandas as pd
import pytest
from helpers import coverage, rows
from triangles import DAY, FIRST_DAY, as_reports, simulate_cells

import epiberg

pytestmark = pytest.mark.slow

DAYS, LONGEST = np.arange(87), 20
REPORT_DAYS = np.arange(len(DAYS) + LONGEST)
GROWING = 20 * np.exp(0.03 * DAYS)
WEEKENDS_OFF = np.where(REPORT_DAYS % 7 > 4, -np.inf, 0)


def nowcast(table, method="laplace", **options):
    model = epiberg.Nowcast(as_of=str(FIRST_DAY + DAYS[-1] * DAY), max_delay=LONGEST, method=method)
    return epiberg.fit(model, table, **options)


def simulated(shifts=None, seed=0, expected=GROWING):
    return simulate_cells(expected, 0.2, LONGEST, np.random.default_rng(seed), shifts)


def outage(first, last):
    return np.where((first <= REPORT_DAYS) & (last >= REPORT_DAYS), -np.inf, 0)


IN_OUTAGE = outage(84, 88)


@pytest.mark.parametrize(
    "shifts",
    [None, WEEKENDS_OFF, REPORT_DAYS / 80 - 0.5, IN_OUTAGE, outage(80, 84) + 1.5 * (REPORT_DAYS == 85)],
    ids=["steady", "weekends off", "speeding up", "in an outage", "after a backlog"],
)
def test_it_recovers_what_is_still_to_come(shifts):
    cells = simulated(shifts)
    fit, truth = nowcast(as_reports(cells)), cells.sum(axis=1)
    eventual, week = rows(fit, "eventual"), rows(fit, "eventual_sum").iloc[-1]
    assert fit.converged and coverage(eventual[-14:], truth[-14:]) >= 0.85
    widest = 1.5 if shifts is IN_OUTAGE else 1.35
    assert week["lower"] <= truth[-7:].sum() <= week["upper"] < widest * week["lower"]
    assert (eventual["lower"] >= rows(fit, "reported")["median"]).all()
    assert rows(fit, "growth_rate")["median"][-40:-10].mean() == pytest.approx(0.03, abs=0.008)
    details = fit.record["details"]
    assert details["days_off"] == ["Saturday", "Sunday"] * (shifts is WEEKENDS_OFF)
    assert bool(details["outages"]) == any("break in reporting" in each for each in fit.warnings)


def test_withdrawals_and_reports_before_their_event():
    cells = simulated()
    cells[:, 15:] = 0
    cells[:, 15] = -np.random.default_rng(1).binomial(cells.sum(axis=1), 0.1)
    early = pd.DataFrame(
        {"date": [FIRST_DAY + 50 * DAY], "report_date": [FIRST_DAY + 48 * DAY], "count": [4]}
    )
    fit = nowcast(pd.concat([as_reports(cells), early]))
    eventual, reported = rows(fit, "eventual")[-15:], rows(fit, "reported")["median"][-15:]
    assert (
        eventual["median"].iloc[0] < reported.iloc[0] and coverage(eventual, cells.sum(axis=1)[-15:]) >= 0.8
    )
    assert fit.record["details"]["set_aside"] == 4 and any(
        "dated before the event" in each for each in fit.warnings
    )


def test_nuts_converges_and_laplace_agrees_with_it():
    table = as_reports(simulated(WEEKENDS_OFF))
    exact, quick = nowcast(table, "bayes"), nowcast(table)
    assert exact.converged and not exact.warnings
    theirs, ours = (rows(fit, "eventual")[-10:] for fit in (exact, quick))
    assert (abs(ours["mean"] - theirs["mean"]) < 0.25 * theirs["sd"]).all()
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.15)
    pd.testing.assert_frame_equal(nowcast(table).estimates(), quick.estimates())


def test_germanys_worked_example(reference, command):
    file = reference / "outbreaks" / "germany_hospitalisations.csv"
    done = command("nowcast", file, "--as-of", "2021-12-01", "--max-delay", "43", "--method", "laplace")
    assert done.status == 0 and "4,673 cases had been reported" in " ".join(done.out.split())
    week = rows(epiberg.load("results/nowcast"), "eventual_sum").loc["2021-12-01"]
    assert week["lower"] < 10_166 < week["upper"] < 1.4 * week["lower"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "as_of"),
    [
        ("outbreaks/dengue_puerto_rico.csv", None),
        ("outbreaks/mpox_new_york.csv", "2022-08-15"),
        ("onset/hus_germany_2011.csv", "2011-06-06"),
    ],
)
def test_the_defaults_converge_on_real_triangles(reference, file, as_of):
    assert epiberg.fit(epiberg.Nowcast(as_of=as_of), reference / file).converged


@pytest.mark.long
def test_it_is_calibrated():
    assert epiberg.validate("nowcast", replications=50).converged
