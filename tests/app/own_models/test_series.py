import runpy
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
from folders import ROOT
from helpers import coverage, rows, scalar
from numpyro import distributions as dist
from own_models import WEEKS, assert_gamma
from scipy import integrate, stats

import epiberg
from epiberg.components import RandomWalk, renewal, weekday_effect
from epiberg.inference.runtime import fitting_context
from epiberg.inference.settings import Sampling
from epiberg.models.base import prepared
from epiberg.workflows.posterior import Posterior

SEIR = ROOT / "examples" / "seir.py"
AUTUMN = "--from", "2009-08-31", "--until", "2009-12-14"
SOURCE = """
import numpyro, epiberg
from numpyro import distributions as dist

class Doubling(epiberg.SeriesModel):
    noise = "poisson"

    def expected(self, periods, data):
        return numpyro.sample("first", dist.Gamma(2.0, 0.1)) * 2.0 ** data["time"]
"""


@pytest.fixture
def doubling(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return runpy.run_path(str(tmp_path / "mine.py"))["Doubling"]


def test_a_command_fits_a_series_with_a_gap_and_forecasts_it(command, doubling, tmp_path):
    WEEKS.assign(cases=WEEKS["cases"].mask(WEEKS.index == 2))[::-1].to_csv("weeks.csv", index=False)
    flags = "--model", "mine.py:Doubling", "--forecast", 2, "--counts", "new", "--out", "out"
    assert command("fit", "weeks.csv", *flags).status == 0
    (tmp_path / "mine.py").write_text("raise SystemExit('Loading must not run this.')")
    fit, shape, rate = epiberg.load("out"), 2 + WEEKS["cases"].sum() - 43, 63.1 - 4
    assert_gamma(scalar(fit, "first"), shape, rate)
    assert list(rows(fit, "cases").index) == [*WEEKS["date"], "2024-02-12", "2024-02-19"]
    last = pd.read_csv("out/quantiles.csv").query("horizon == 2 and 0.05 <= output_type_id <= 0.95")
    exact = stats.nbinom(shape, rate / (rate + 128)).ppf(last["output_type_id"])
    assert list(last["value"]) == pytest.approx(exact, rel=0.01)
    assert command("report", "out").status == 0

    longer = pd.concat([WEEKS, pd.DataFrame({"date": ["2024-02-12", "2024-02-19"]})])
    predicted = fit.predict(longer, model=doubling()).quantiles()
    assert list(predicted["value"]) == pytest.approx(list(fit.quantiles()["value"]), rel=0.02)


@pytest.mark.slow
def test_a_suppressed_count_has_the_chance_of_its_whole_range(doubling, table):
    fit = epiberg.fit(doubling(), table("date,cases|2024-01-01,<5|2024-01-08,<5|2024-01-15,9|2024-01-22,12"))
    (note,) = [note for note in fit.record["input"]["notes"] if "suppressed" in note]
    first, least = np.linspace(0.01, 8, 2000), int("from 1" in note)
    hidden = (
        stats.poisson.pmf(np.arange(least, 5)[:, None, None], [first, 2 * first]).sum(axis=0).prod(axis=0)
    )
    density = stats.gamma.pdf(first, 2 + 21, scale=1 / 12.1) * hidden
    assert scalar(fit, "first").mean == pytest.approx(np.average(first, weights=density), abs=0.04)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("mine.py:Dubling", "Doubling"),
        ("mine.py:dist", "is not a model"),
        ("absent.py:Doubling", "no such file"),
        ("mine.py", "FILE.py:NAME"),
    ],
)
def test_a_model_that_cannot_be_had_gets_one_message(command, doubling, model, message):
    WEEKS.to_csv("weeks.csv", index=False)
    outcome = command("fit", "weeks.csv", "--model", model)
    assert outcome.status == 2 and message in outcome.err and "Traceback" not in outcome.err


@dataclass(frozen=True)
class Renewal(epiberg.SeriesModel):
    def expected(self, periods, data):
        step, first = (
            numpyro.sample("step", dist.HalfNormal(0.05)),
            numpyro.sample("first", dist.LogNormal(3, 2)),
        )
        rt = numpyro.deterministic("rt", jnp.exp(numpyro.sample("_rt", RandomWalk(0.3, 0.5, step, periods))))
        return renewal(rt, [0, 0.2, 0.5, 0.3], first) * weekday_effect()[data["weekday"]]


@pytest.mark.long
def test_a_walk_needs_no_hints_to_converge_on_a_known_reproduction_number():
    rt, infections = 1.05 + 0.2 * np.cos(np.arange(91) / 12), [50.0] * 3
    for each in rt:
        infections.append(each * np.dot([0.3, 0.5, 0.2], infections[-3:]))
    expected = infections[3:] * np.tile([1.2, 1.2, 1.1, 1.1, 1.0, 0.8, 0.6], 13)
    cases = np.random.default_rng(0).negative_binomial(100, 100 / (100 + expected))
    fit = epiberg.fit(
        Renewal(), pd.DataFrame({"date": pd.date_range("2024-01-01", periods=91), "cases": cases})
    )
    assert fit.converged and not fit.warnings and fit.diagnostics().min_ess_bulk > 800
    assert coverage(rows(fit, "rt"), rt) > 0.9
    assert scalar(fit, "weekday_effect", "Sunday").median == pytest.approx(0.6, abs=0.06)


def test_the_example_is_at_most_thirty_lines():
    assert len(SEIR.read_text().splitlines()) <= 30


@pytest.mark.slow
@pytest.mark.long
def test_the_seir_example_recovers_an_epidemic_that_scipy_solved():
    def field(t, y):
        s, e, i, _ = y
        return [-0.9 * s * i, 0.9 * s * i - e / 1.5, (e - i) / 1.5, e / 1.5]

    days = 7 * np.arange(17)
    onsets = integrate.solve_ivp(
        field, (0, 112), [1 - 2e-4, 1e-4, 1e-4, 0], t_eval=days, rtol=1e-9, atol=1e-12
    )
    cases = np.random.default_rng(0).poisson(2e4 * np.diff(onsets.y[3]))
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=16, freq="7D"), "cases": cases})
    model = runpy.run_path(str(SEIR))["Seir"](noise="poisson", forecast=4)
    fit = epiberg.fit(model, table[:12])
    assert fit.converged and not fit.warnings and abs(scalar(fit, "r0").mean - 1.35) < 0.01
    assert coverage(rows(fit, "cases")[12:], cases[12:]) >= 0.75


@pytest.mark.slow
@pytest.mark.long
def test_the_seir_example_fits_englands_autumn_by_age_and_is_backtested(command, reference):
    weekly, by_age = (reference / "pandemic2009" / f"england_2009_{name}.csv" for name in ("weekly", "age"))
    common = "--model", f"{SEIR}:Seir", "--forecast", 2, *AUTUMN
    bands = "--by", "age_band", "--where", "age_band=5-14", "--where", "age_band=65+"
    assert command("fit", by_age, *common, *bands, "--out", "age").status == 0
    assert command("fit", weekly, *common, "--backtest", "2009-11-23:2009-11-23", "--out", "past").status == 0
    ages = epiberg.load("age")
    assert ages.groups == ["5-14", "65+"] and set(pd.read_csv("age/quantiles.csv")["location"]) == {*ages}
    assert scalar(ages["5-14"], "r0").median > scalar(ages["65+"], "r0").median > 1
    assert pd.read_csv("past/quantiles.csv")["horizon"].nunique() == 2


@pytest.mark.slow
def test_the_mode_is_found_from_a_start_that_englands_two_waves_make_steep(reference):
    model = runpy.run_path(str(SEIR))["Seir"]()
    with fitting_context():
        dataset = prepared(model, reference / "pandemic2009" / "england_2009_weekly.csv", None)
        posterior = Posterior(model, dataset, Sampling())
        mode = posterior.start().coordinates.centre
    assert 1.05 < np.exp(mode[posterior.target.slices["r0"]]).item() < 1.2
