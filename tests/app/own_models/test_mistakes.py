"""A mistake is found at the user's line before sampling, and nothing after sampling loses the posterior."""

import inspect
from dataclasses import dataclass

import equinox
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from helpers import scalar
from numpyro import distributions as dist
from own_models import CASES, assert_gamma
from scipy import stats

import epiberg
from epiberg.reports.own import OwnReport

EXACT = 2 + CASES["cases"].sum(), 0.1 + len(CASES)


@dataclass(frozen=True)
class Extended(epiberg.Model):
    more: object

    def __call__(self, data):
        rate = numpyro.sample("rate", dist.Gamma(2.0, 0.1))
        numpyro.sample("cases", dist.Poisson(rate), obs=data["cases"])
        self.more(rate, data)


MISTAKES = {
    "no column 'case'. Did you mean 'cases'": lambda rate, data: data["case"],
    "'n' is discrete": lambda rate, data: numpyro.sample("n", dist.Poisson(rate)),
    "shapes do not match. TypeError": lambda rate, data: jnp.ones(3) * data["cases"],
    "has the shape (3,)": lambda rate, data: numpyro.sample("y", dist.Poisson(np.ones(3)), obs=data["cases"]),
    "shape (8, 1)": lambda rate, data: numpyro.sample("y", dist.Poisson(np.ones((8, 1))), obs=data["cases"]),
    "Use jax.numpy for numpy": lambda rate, data: np.exp(rate),
    "the value 7 of 'y'": lambda rate, data: numpyro.sample("y", dist.Binomial(5, 0.5), obs=data["cases"]),
    "'a/b' cannot be saved": lambda rate, data: numpyro.deterministic("a/b", rate),
    "'pair' must be one array": lambda rate, data: numpyro.deterministic("pair", [rate, rate]),
}


@pytest.mark.parametrize("problem", MISTAKES)
def test_a_mistake_gets_one_message_at_the_users_line(problem):
    (code,), line = inspect.getsourcelines(MISTAKES[problem])
    with pytest.raises(epiberg.InputError) as raised:
        epiberg.fit(Extended(MISTAKES[problem]), CASES)
    message, shown = str(raised.value).splitlines()
    assert message.startswith(f"Extended, test_mistakes.py, line {line}: ") and problem in message
    assert shown.strip() == code.strip()


def test_a_series_of_the_wrong_length_is_pointed_at():
    class Short(epiberg.SeriesModel):
        def expected(self, periods, data):
            return numpyro.sample("rate", dist.Gamma(2.0, 0.1)) * jnp.ones(periods - 1)

    with pytest.raises(epiberg.InputError, match=r"gives \(7,\), for 8 periods.\n    return numpyro"):
        epiberg.fit(Short(), CASES.rename(columns={"year": "day"}).assign(day=range(8)))


def test_a_model_that_observes_nothing_says_so():
    class Blind(epiberg.Model):
        def __call__(self, data):
            numpyro.sample("cases", dist.Normal())

    assert "observes nothing" in epiberg.fit(Blind(), CASES).warnings[0]


def saved_report(fit, folder):
    fit.save(folder)
    assert_gamma(scalar(epiberg.load(folder), "rate"), *EXACT)
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_solver_that_raises_in_the_priors_tail_is_counted_and_the_posterior_kept(tmp_path, capfd):
    def solve(rate, data):
        numpyro.deterministic("solved", equinox.error_if(rate, rate > 40, "Too many steps."))

    fit = epiberg.fit(Extended(solve), CASES)
    failed, drawn = fit.record["details"]["failed_draws"]["prior"]
    assert failed / drawn == pytest.approx(stats.gamma(2, scale=10).sf(40), abs=0.03)
    page = saved_report(fit, tmp_path)
    assert f"{failed} of 1,000 draws from the prior failed" in page and "could not be drawn" not in page
    assert not capfd.readouterr().err


@pytest.mark.slow
def test_a_quantity_that_fails_in_some_draws_has_no_estimate(tmp_path):
    fit = epiberg.fit(Extended(lambda rate, _: numpyro.deterministic("log", jnp.log(rate - 6))), CASES)
    failed, drawn = fit.record["details"]["failed_draws"]["posterior"]
    assert failed / drawn == pytest.approx(stats.gamma(EXACT[0], scale=1 / EXACT[1]).cdf(6), abs=0.04)
    assert "log" not in set(fit.estimates()["quantity"])
    assert "could not be drawn" not in saved_report(fit, tmp_path)


class Uninformative(dist.Distribution):
    def log_prob(self, value):
        return 0.0 * value


class Careless(Extended):
    def derive(self, draws, dataset, rng):
        return {"double": 2 * draws["rat"]}

    def annotate_result(self, result, dataset, sample):
        raise ValueError("No baseline")


@pytest.mark.slow
def test_errors_in_the_users_later_steps_and_in_drawing_become_messages(tmp_path, monkeypatch):
    def more(rate, data):
        numpyro.deterministic("time", rate * data["time"])
        numpyro.sample("other", Uninformative(), obs=data["cases"])

    fit = epiberg.fit(Careless(more), CASES)
    said = " ".join(fit.warnings)
    assert 'draws["rat"]' in said and "No baseline" in said and "distribution of 'other'" in said
    assert "could not be drawn" not in saved_report(fit, tmp_path)
    monkeypatch.setattr(OwnReport, "figure", lambda self: 1 / 0)
    assert "could not be drawn (ZeroDivisionError" in saved_report(fit, tmp_path)
