import runpy
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import coverage, rows
from numpy.testing import assert_allclose
from scipy import stats

import epiberg
from epiberg import HivStaged, InputError
from epiberg.data import example
from epiberg.data.stages import CD4
from epiberg.inference.runtime import fitting_context
from epiberg.models.hiv.staged.arrange import SERIES
from epiberg.models.hiv.staged.curves import Curves, Onset, continued

TABLE, TRUTH = runpy.run_path(Path(__file__).parents[3] / "examples" / "simulate_hiv_stages.py")["example"]()
TABLE = TABLE.query("year < 2020").astype(float).astype({"year": int})
TRUTH = TRUTH.loc[:2019]


def quick(table, **options):
    return epiberg.fit(HivStaged(method="laplace", **options), table)


def said(fit):
    return " ".join(repr(fit).split())


@pytest.fixture(scope="module")
def simulated():
    return quick(TABLE)


def test_the_bundled_table_is_the_simulated_one():
    assert_allclose(pd.read_csv(example("simulated_hiv_stages")).iloc[:-1], TABLE)


def test_a_rise_in_testing_is_not_taken_for_a_rise_in_infections(simulated):
    assert simulated.converged and not simulated.warnings
    for name, truth in TRUTH.items():
        assert coverage(rows(simulated, name), truth) > 0.85
    diagnoses, infections = TABLE.set_index("year")["new_hiv"], rows(simulated, "infections")["median"]
    assert diagnoses[2014] > 1.15 * diagnoses[2008] and infections["2014"] < 0.9 * infections["2008"]
    living = TRUTH["undiagnosed"].iloc[-1] + TABLE["new_hiv"].sum() - TABLE["deaths"].sum()
    assert rows(simulated, "living_with_hiv")["median"].iloc[-1] == pytest.approx(living, rel=0.03)
    assert "say little about the infections of the last 3 years" in said(simulated) and "95 % target" in said(
        simulated
    )


@pytest.mark.slow
def test_the_other_rates_of_progression_are_close_to_a_refit(simulated):
    for name, factor in (("slower", 0.8), ("faster", 1.2)):
        refit = rows(quick(TABLE, progression=factor), "undiagnosed")["median"]
        assert_allclose(rows(simulated, f"undiagnosed_{name}")["median"][10:], refit[10:], rtol=0.07)


def test_the_priors_density_is_that_of_its_draws():
    years, drifts = np.arange(1978, 1990), (0.1, 0.05, 0.03)
    with fitting_context():
        prior = Curves(years, Onset(2.0, 0.5, 0.3), *drifts)
        draws = np.array(jax.jit(lambda key: prior.sample(key, (100_000,)))(jax.random.key(0)))
        curves = draws.reshape(len(draws), -1, 5)
        curves[:, years < 1980, 0] = np.random.default_rng(0).normal(size=(len(draws), 2))
        curves[:, years < 1984, 1:] = np.random.default_rng(1).normal(size=(len(draws), 6, 4))
        unused = 2 + 6 * 4  # their constants are left out
        density = jax.jit(prior.log_prob)(draws[:20]) + unused * stats.norm.logpdf(0)
    assert_allclose(
        density, stats.multivariate_normal(draws.mean(0), np.cov(draws.T)).logpdf(draws[:20]), atol=1
    )
    forecast = continued(
        curves[:, :-3], [np.full(len(draws), each) for each in drifts], 3, np.random.default_rng(2)
    )
    assert_allclose(
        (forecast[:, -1] - curves[:, -4]).std(0), (curves[:, -1] - curves[:, -4]).std(0), rtol=0.02
    )


def test_nobody_is_counted_twice():
    table = TABLE.copy()
    table.loc[table["year"] == 2000, list(CD4)] = np.nan
    table.loc[table["year"] == 2001, "hiv_aids"] = np.nan
    arrays = HivStaged().prepare(table).arrays
    fitted = pd.DataFrame(np.where(arrays["seen"], arrays["counts"], np.nan), table["year"], SERIES)
    assert fitted.loc[1983].dropna().index.tolist() == ["new_aids"]
    assert fitted.loc[1995].dropna().index.tolist() == [*CD4, "unstaged", "new_aids"]
    assert fitted.loc[2000].dropna().index.tolist() == ["unstaged", "hiv_aids"]
    assert_allclose(fitted.loc[[1996, 2000, 2010]].sum(axis=1), table["new_hiv"][[16, 20, 30]])
    assert fitted.loc[2001, "new_hiv"] == table["new_hiv"][21] and np.isnan(fitted.loc[2001, "unstaged"])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.assign(cd4_500=TABLE["new_hiv"]), {}, "more than"),
        (TABLE[["year", "new_hiv"]], {}, "diagnoses alone cannot tell"),
        (TABLE.drop(columns="new_hiv"), {}, "new_hiv"),
        (TABLE, {"first_year": 2018}, "at least 4 years"),
        (TABLE, {"survivors_to": 2030}, "after"),
        (TABLE, {"aids_until": 95}, "from 1980"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        epiberg.fit(HivStaged(**options), table)


@pytest.mark.parametrize(
    ("table", "warning", "headline", "has_share"),
    [
        (TABLE.drop(columns=list(CD4)), "no CD4 counts", "cannot be compared with", True),
        (TABLE.assign(deaths=TABLE["deaths"].cumsum()), "Deaths so far exceed", "do not match", False),
        (TABLE.assign(deaths=0), "left out", "zero until 2019", False),
        (TABLE.query("year >= 2003"), "left out", "no deaths before 2003", False),
        (
            TABLE.assign(new_aids=5 * TABLE["new_aids"]).drop(columns="deaths"),
            "more AIDS cases",
            "no deaths",
            False,
        ),
    ],
)
def test_a_table_that_cannot_bear_the_answer_is_warned_of(table, warning, headline, has_share):
    fit = quick(table)
    assert warning in " ".join(fit.warnings) and headline in said(fit)
    assert bool(len(rows(fit, "share_diagnosed"))) == has_share


def test_held_out_years_are_scored_and_never_seen(tmp_path):
    held, cut = quick(TABLE, last_year=2016), quick(TABLE.query("year <= 2016"), forecast=3)
    assert_allclose(rows(held, "new_diagnoses")["upper"], rows(cut, "new_diagnoses")["upper"])
    assert rows(held, "forecast_covered", "new_diagnoses")["mean"].tolist() == [1, 1, 1]
    held.save(tmp_path)
    assert "Naive CRPS" in (tmp_path / "report.html").read_text()


def test_the_netherlands_is_near_the_tool_and_the_checked_values(reference):
    fit = quick(reference / "hiv_cd4" / "netherlands.csv", survivors_to=1996)
    tool = pd.read_csv(reference / "hiv_cd4" / "netherlands_ecdc.csv", index_col="year")["undiagnosed"]
    ours = rows(fit, "undiagnosed").loc[["2010", "2018"], ["median", "lower", "upper"]]
    assert_allclose(ours["median"], tool[[2010, 2018]], rtol=0.15)
    assert_allclose(ours, [[4306, 3966, 4680], [1865, 1372, 2645]], rtol=0.08)
    assert not fit.warnings


@pytest.mark.slow
@pytest.mark.long
def test_amsterdam_converges_by_nuts_and_gives_no_share(reference, command, tmp_path):
    table = reference / "hiv_cd4" / "amsterdam.csv"
    outcome = command("hiv", "staged", table, "--from", 2002, "--aids-until", "none", "--out", "city")
    assert outcome.status == 0 and "Deaths so far exceed diagnoses" in outcome.err
    last = rows(epiberg.load(tmp_path / "city"), "undiagnosed").iloc[-1]
    assert_allclose(last[["median", "lower", "upper"]].astype(float), [402, 287, 553], rtol=0.06)
