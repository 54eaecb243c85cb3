import numpy as np
import pandas as pd
import pytest
from helpers import assert_arviz_agrees_on_loo, coverage, rows, scalar
from hypothesis import given
from hypothesis import strategies as st
from linearmodels.system import IV3SLS
from numpy.testing import assert_allclose
from numpyro import distributions as dist
from scipy import special, stats

import epiberg
from epiberg import Anchor, HivDiscrete, InputError
from epiberg.inference.runtime import fitting_context
from epiberg.inference.scoring import crps
from epiberg.models.hiv.discrete.classical import classical_result, onset_and_death
from epiberg.simulators.yearly_hiv import Rates, Stocks, expected, step

TAIWAN = pd.read_csv(epiberg.data.example("taiwan_hiv_2000_2014"))
PUBLISHED = Rates(0.209, 0.183, 0.079, 0.084)
ANCHOR = Anchor(2000, 1796, 300)


def simulate(first, rates_by_year, rng=None):
    course = [first]
    for rates in rates_by_year:
        course.append(
            step(course[-1], rates, (lambda mean, pool: min(rng.poisson(mean), pool)) if rng else expected)[0]
        )
    undetected, reported, aids, deaths = np.transpose(course)
    table = {"year": 2000 + np.arange(len(course)), "known": reported + aids, "aids": aids, "deaths": deaths}
    return undetected, pd.DataFrame(table).round()


def test_checked_projection():
    _, table = simulate(Stocks(8308, 18627 - 5057, 5057, 3388), [PUBLISHED] * 3)
    assert_allclose(
        table[1:][["known", "aids", "deaths"]].T,
        [[19938, 21165, 22309], [5747, 6423, 7080], [3915, 4504, 5153]],
        atol=1,
    )
    assert PUBLISHED.growth_factor == pytest.approx(0.988, abs=5e-4)


@given(
    st.lists(st.floats(0, 1e6), min_size=4, max_size=4), st.lists(st.floats(0, 0.5), min_size=5, max_size=5)
)
def test_a_step_adds_only_the_newly_infected(stocks, rates):
    after, _ = step(Stocks(*stocks), Rates(*rates))
    assert sum(after) == pytest.approx(sum(stocks) + rates[0] * stocks[0]) and min(after) > -1e-9


def test_3sls_matches_linearmodels_on_a_long_series():
    _, table = simulate(Stocks(3000, 0, 0, 0), [Rates(0.26, 0.2, 0.08, 0.15)] * 140, np.random.default_rng(0))
    before, after = table[:-1].reset_index(), table[1:].reset_index()
    died = after["deaths"] - before["deaths"]
    instruments = pd.DataFrame({"P": before["known"] - before["aids"], "A": before["aids"]})
    equations = {
        "onset": (
            after["aids"] + died - before["aids"],
            None,
            after["known"] + died - before["aids"],
            instruments,
        ),
        "death": (died, None, after["aids"] + died, instruments),
    }
    theirs = IV3SLS(
        {
            name: dict(zip(("dependent", "exog", "endog", "instruments"), parts, strict=True))
            for name, parts in equations.items()
        }
    ).fit()
    ours = onset_and_death(table[["known", "aids", "deaths"]].to_numpy(float))
    assert_allclose(ours, theirs.params, rtol=1e-9)
    assert_allclose(ours, [0.08, 0.15], rtol=0.02)


def test_the_baseline_is_the_same_whatever_the_priors():
    undetected, table = simulate(Stocks(2e6, 1e6, 2e5, 0), [PUBLISHED] * 8)
    model = HivDiscrete(Anchor(2003, undetected[3], 1), growth=dist.Normal(0.0, 0.1))
    with fitting_context():
        baseline = classical_result(model, model.prepare(table)).estimates
    assert_allclose(baseline.query("quantity == 'undetected'")["mean"], undetected, rtol=0.01)


def test_3sls_recovers_each_periods_rates_and_projects_them():
    later = Rates(0.2, 0.3, 0.1, 0.1)
    undetected, table = simulate(Stocks(2e6, 1e6, 2e5, 0), [PUBLISHED] * 5 + [later] * 8)
    fit = epiberg.fit(
        HivDiscrete(Anchor(2003, undetected[3], 1), method="3sls", periods=[2006], last_year=2010), table
    )
    for period, truth in (("2001-2005", PUBLISHED), ("2006-2010", later)):
        assert_allclose(
            [
                scalar(fit, f"{name}_rate", period).mean
                for name in ("infection", "reporting", "onset", "death")
            ],
            truth[:4],
            rtol=1e-4,
        )
    assert_allclose(rows(fit, "undetected")["mean"], undetected, rtol=1e-4)
    assert rows(fit, "forecast_error", "known")["mean"].abs().max() < 1e-4


def test_crps_of_a_normal_forecast():
    exact = 0.5 * (2 * stats.norm.cdf(0.5) - 1) + 2 * stats.norm.pdf(0.5) - np.pi**-0.5
    assert crps(stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000), 0.5) == pytest.approx(exact, abs=1e-4)


@pytest.mark.long
def test_recovers_drifting_epidemics_and_covers_their_future():
    hidden, ahead = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        infection = 0.4 * np.exp(rng.normal(0, 0.08, 14).cumsum())
        others = special.expit(
            special.logit([[0.24], [0.07], [0.15]]) + rng.normal(0, 0.08, (3, 14)).cumsum(axis=1)
        )
        undetected, table = simulate(Stocks(1800, 1840, 454, 675), map(Rates, infection, *others), rng)
        fit = epiberg.fit(HivDiscrete(ANCHOR, last_year=2011), table.drop(index=[3, 4]))
        assert fit.converged
        hidden.append(coverage(rows(fit, "undetected"), undetected))
        ahead += [score["covered"] for score in fit.record["details"]["holdout"]]
    assert np.mean(hidden) > 0.9 and len(ahead) == 48 and np.mean(ahead) > 0.85


@pytest.mark.slow
def test_held_out_years_do_not_touch_the_fit(tmp_path):
    model = HivDiscrete(ANCHOR, last_year=2011)
    doubled = TAIWAN.assign(known=TAIWAN["known"] * np.where(TAIWAN["year"] > 2011, 2, 1))
    fit, other = (epiberg.fit(model, table) for table in (TAIWAN, doubled))
    assert fit.converged and fit.tree["posterior"].equals(other.tree["posterior"])
    assert rows(fit, "forecast_error", "known").loc["2014", "mean"] == pytest.approx(
        rows(fit, "known").loc["2014", "median"] / 24183 - 1
    )
    naive = 1968 / np.array([2217, 2209, 2393]) - 1
    assert_allclose(rows(fit, "forecast_error_naive", "new_diagnoses")["mean"], naive)
    error = 100 * rows(fit, "forecast_error", "new_diagnoses")["mean"].abs().mean()
    assert f"new diagnoses is off by {error:.1f}" in repr(fit)
    assert rows(other, "forecast_covered", "known")["mean"].sum() == 0
    assert rows(fit, "undetected").loc["2000", "sd"] > 200  # the counts do not pin the scale
    assert_arviz_agrees_on_loo(fit, tmp_path, 3 * 5)


@pytest.mark.slow
def test_the_published_periods_converge_and_are_called_aggregate():
    fit = epiberg.fit(HivDiscrete(ANCHOR, last_year=2011, periods=[2004, 2007]), TAIWAN)
    assert fit.converged and "2001-2003 or 2004-2006" in fit.warnings[0]
    for name, published in (("onset_rate", 0.079), ("death_rate", 0.084)):
        assert scalar(fit, name, "2007-2011").median == pytest.approx(published, rel=0.15)


@pytest.mark.long
def test_cubas_flows_become_stocks_and_converge(reference):
    fit = epiberg.fit(HivDiscrete(Anchor(1986, 300, 200)), reference / "hiv" / "cuba_1986_2000.csv")
    assert fit.converged
    assert [rows(fit, name).loc["2000", "median"] for name in ("known", "aids", "deaths")] == [
        3231 - 843,
        1284 - 843,
        843,
    ]


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ({}, TAIWAN.replace({"deaths": {2608: 2000}}), "'deaths' falls from 2,263 in 2008 to 2,000 in 2009"),
        ({"first_year": 2007}, TAIWAN, "anchor= is for 2000"),
        ({"periods": [2004, 2007], "method": "3sls"}, TAIWAN, "3SLS needs"),
        ({"periods": [1990]}, TAIWAN, "periods="),
        (
            {},
            pd.DataFrame({"year": range(2000, 2005), "new_hiv": 5, "new_aids": 1, "aids_deaths": 3}),
            "start=",
        ),
    ],
)
def test_refusals(options, table, message):
    with pytest.raises(InputError, match=message):
        epiberg.fit(HivDiscrete(ANCHOR, **options), table)


def test_without_an_anchor_the_command_says_what_is_needed(command):
    outcome = command("hiv", "discrete", epiberg.data.example("taiwan_hiv_2000_2014"))
    assert outcome.status == 2 and "--anchor 2000:mean=1796,sd=300" in outcome.err
