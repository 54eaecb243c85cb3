"""Calibration with drift and surveys."""

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import rows, scalar
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import epiberg
from epiberg import InputError, flu
from epiberg.inference.likelihood_free.runner import BudgetedRunner
from epiberg.inference.runtime import fitting_context
from epiberg.models.flu.checks import check_fit, failure_of
from epiberg.models.flu.drift_checks import MIN_CORRELATION, falls_in, trade_off
from epiberg.models.flu.renewal import Epidemic, log_r_for, renew
from epiberg.models.flu.weekly_response import infections_from

VISITS = epiberg.data.example("simulated_visits")
TAIWAN = 23_162_123
SMALL = {"people": 100_000, "confirm": 0}


class AboutToRun(Exception):
    pass


@pytest.fixture
def no_runs(monkeypatch):
    def stop(self, simulator, values, stage):
        raise AboutToRun(stage, any(name.startswith("contact.") for name in values))

    monkeypatch.setattr(BudgetedRunner, "run", stop)


@pytest.mark.parametrize(
    ("options", "stage", "drifts"),
    [
        ({}, "Ensemble", True),
        ({"drift": False}, "Wave", False),
        ({"method": "emulator"}, "Wave", False),
        ({"draws": 200}, "Wave", False),
        ({"budget": 120}, "Wave", False),
        ({"scenario": "one-season"}, "Wave", False),
        ({"scenario": "one-season", "drift": True, "draws": 200}, "Ensemble", True),
        ({"scenario": "one-season", "method": "ensemble"}, "Ensemble", False),
    ],
)
def test_drift_is_the_default_only_where_no_released_option_says_otherwise(no_runs, options, stage, drifts):
    with pytest.raises(AboutToRun) as stopped:
        flu.calibrate(VISITS, people=20_000, confirm=0, **options)
    assert stopped.value.args[0].startswith(stage) and stopped.value.args[1] == drifts


@pytest.mark.parametrize("file", ["taiwan_nhi_weekly.csv", "taiwan_rods_age_2009_2010.csv"])
def test_a_backtest_reads_the_files_that_a_fit_does(no_runs, reference, file):
    with pytest.raises(AboutToRun):
        flu.calibrate(
            reference / "influenza" / file, "taiwan-2009-fit", backtest=["2009-10-18"], people=20_000
        )


@pytest.mark.parametrize(
    ("survey", "options", "message"),
    [
        ("2030-12-01,101,100", {}, "more than 'tested'"),
        ("2030-12-01,0,0", {}, "nobody was tested"),
        ("2030-12-01,,100", {}, "every survey needs this"),
        ("2030-10-01,1,100", {}, "survey of 2030-10-01 is outside the run"),
        ("2031-09-01,1,100", {}, "survey of 2031-09-01 is outside the run"),
        ("2030-12-01,1,100", {"method": "emulator"}, "Only the ensemble method takes surveys"),
    ],
)
def test_a_bad_survey_is_refused_before_any_run(no_runs, table, survey, options, message):
    surveys = table(f"date,positive,tested|{survey}")
    with pytest.raises(InputError, match=message):
        flu.calibrate(VISITS, serology=surveys, people=20_000, confirm=0, **options)


@pytest.mark.parametrize(
    ("factor", "warns", "fails"), [(1.19, 0, 0), (1.34, 1, 0), (1.36, 0, 1), (0.6, 0, 1)]
)
def test_fresh_runs_that_miss_by_over_35_percent_are_a_failure(factor, warns, fails):
    observed = xr.DataArray(np.arange(100.0, 900, 100)[:, None], {"time": range(8), "group": ["all"]})
    runs = xr.Dataset({"model_visits": factor * observed, "attack_rate": 0.2}, attrs={"people": 1000})
    found, warnings = check_fit(observed, {"fresh_runs": runs.expand_dims(run=3)})
    assert (len(warnings), bool(failure_of(found))) == (warns, fails)


@pytest.fixture(scope="module")
def there_and_back():
    interval, seeded = np.array([0.1, 0.4, 0.3, 0.2]), np.full(7, 1e-6)

    @jax.jit
    def both(log_r, rate, infected):
        before = Epidemic(rate * np.ones(4), infected, 0.8)
        local = renew(before, interval, seeded, log_r).local
        return local, log_r_for(local, before, interval, seeded)

    return interval, both


@given(st.floats(-1, 1), st.floats(1e-7, 1e-2), st.floats(0, 0.4))
def test_a_week_follows_the_renewal_equation_and_gives_back_its_r(there_and_back, log_r, rate, infected):
    interval, both = there_and_back
    days = [rate] * 4
    for _ in range(7):
        susceptible = 0.8 - infected - sum(days[4:])
        days.append(1e-6 + susceptible * -np.expm1(-np.exp(log_r) * (interval @ days[:-5:-1])))
    with fitting_context():
        local, found = map(float, both(log_r, rate, infected))
    assert local == pytest.approx(sum(days[4:]) - 7e-6) and found == pytest.approx(log_r, abs=1e-4)


def test_infections_keep_their_mean_and_may_be_none_where_the_model_has_under_one_case():
    rates = np.tile([1e-2, 1e-7], (20_000, 1))
    counts = infections_from(rates, TAIWAN, 500_000, np.random.default_rng(0))
    assert counts.mean(axis=0) == pytest.approx(TAIWAN * rates[0], rel=0.05)
    assert counts[:, 0].std() < 0.03 * counts[:, 0].mean() and np.quantile(counts[:, 1], 0.025) == 0


def test_a_fall_in_contact_is_found_on_its_weeks_and_doubt_is_no_fall():
    doubt = np.random.default_rng(0).normal(0, 0.05, (400, 20))
    (fall,) = falls_in(doubt + np.log(0.6) * np.isin(np.arange(20), [8, 9, 10]))
    assert (fall.first, fall.last) == (8, 10) and fall.lower < 0.4 < fall.upper
    assert not falls_in(doubt) and not falls_in(10 * doubt - 0.2 * (np.arange(20) > 9))


def test_a_key_trades_off_with_drift_only_if_contact_makes_up_for_it():
    rng, active = np.random.default_rng(0), np.isin(np.arange(20), [8, 9, 10])
    key, contact = rng.uniform(size=600), rng.normal(0, 0.05, (600, 20))
    made_up = contact + 0.2 * np.outer(key, active)
    assert trade_off(key, contact, active) < MIN_CORRELATION < trade_off(key, made_up, active)


@pytest.fixture(scope="module")
def closure_season():
    """Schools close for the weeks of 1, 8 and 15 December."""
    closure = {"kind": "school_closure", "name": "closure", "from": 28, "days": 21}
    scenario = {"start": "2030-11-03", "days": 126, "disease": {"transmissibility": 0.1}}
    scenario |= {"seeding": {"infections": 400}, "measures": [closure]}
    run = flu.Simulator(scenario, people=500_000).run(seed=5).tree["simulation"]
    infections, visits = (
        run[name].sum(("age", "county")).to_numpy().reshape(-1, 7).sum(axis=1) * TAIWAN / 500_000
        for name in ("infections", "visits")
    )
    recorded = np.random.default_rng(0).poisson(5000 + 1.5 * visits)
    return pd.DataFrame({"date": run["time"][::7], "visits": recorded}), infections


@pytest.mark.slow
@pytest.mark.long
def test_drift_shows_an_omitted_closure_a_survey_settles_the_scale_and_what_ifs_keep_the_contact(
    closure_season, command, table, tmp_path
):
    visits, infections = closure_season
    visits.to_csv(tmp_path / "visits.csv", index=False)
    infected = infections.sum() / TAIWAN
    survey = table(f"date,positive,tested|2031-03-20,{round(2000 * (0.02 + 0.98 * infected))},2000")
    job = ["flu", "calibrate", "visits.csv", "--population", TAIWAN, "--serology", survey, "--out", "fit"]
    assert command(*job, "--people", 300_000, "--confirm", 0, "--forecast", 2).status == 0
    fit = epiberg.load(tmp_path / "fit")

    attack_rate = scalar(fit, "attack_rate")
    assert infected - 0.06 < attack_rate.lower < infected < attack_rate.upper < infected + 0.06
    assert np.median(abs(rows(fit, "infections")["median"][:-2] / infections - 1)) < 0.2
    assert fit.record["details"]["fresh_runs"]["weekly_error"] < 0.2
    assert fit.tree["fresh_runs"]["model_visits"].sizes["run"] == 40
    (fall,) = fit.record["details"]["contact_falls"]
    assert fall["first"] == "2030-12-01" and fall["last"] in ("2030-12-08", "2030-12-15")
    assert "in the weeks of 1 December 2030 to" in (tmp_path / "fit" / "report.html").read_text("utf-8")

    again = flu.Simulator(posterior=fit).run(replicates=12)
    ours, theirs = rows(fit, "contact")["median"], rows(again, "contact")["median"]
    assert np.corrcoef(ours, theirs[ours.index])[0, 1] > 0.8
    assert scalar(again, "attack_rate").median == pytest.approx(infected, abs=0.05)


@pytest.mark.slow
@pytest.mark.long
def test_a_backtest_sees_nothing_after_its_cut_off_and_a_fitted_closure_is_said_to_trade_off(closure_season):
    visits, _ = closure_season
    closure = {"kind": "school_closure", "name": "closure", "from": 28, "days": 21}
    priors = {
        "disease.transmissibility": "uniform:low=0.08,high=0.14",
        "seeding.infections": "lognormal:median=20000,sdlog=0.8",
        "measures.closure.coverage": "uniform:low=0,high=1",
    }
    job = SMALL | {
        "scenario": {"measures": [closure], "drift": {}, "fit": priors},
        "budget": 300,
        "draws": 200,
    }
    then = flu.calibrate(visits[:10], forecast=4, **job)
    assert any("Drift and the measure 'closure' can explain the same fall" in each for each in then.warnings)

    tripled = visits.assign(visits=visits["visits"] * np.where(visits.index < 10, 1, 3))
    backtest = flu.calibrate(tripled, backtest=["2031-01-05"], **job)
    assert_frame_equal(backtest.quantiles(), then.quantiles())
    assert scalar(backtest, "coverage_95").mean < 1
