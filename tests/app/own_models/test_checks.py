"""Priors, misfit, comparison and ArviZ, for a user's model and for the built-in ones."""

import warnings
from dataclasses import dataclass

import arviz
import numpy as np
import numpyro
import pandas as pd
import pytest
from folders import FIXTURES, ROOT
from helpers import rows, scalar
from numpyro import distributions as dist
from own_models import WEEKS, Doubling, Factored
from scipy import stats

import epiberg
from epiberg.components import Count
from epiberg.data import example

SCATTERED = pd.DataFrame(
    {"day": range(16), "cases": np.random.default_rng(1).negative_binomial(8, 0.008, 16)}
)
MISFIT = "The model misfits the data, and its intervals are not to be trusted"


@dataclass(frozen=True)
class Flat(epiberg.Model):
    is_poisson: bool = False

    def __call__(self, data):
        rate = numpyro.sample("rate", dist.Gamma(2.0, 0.002))
        extra = None if self.is_poisson else numpyro.sample("extra", dist.HalfNormal(1.0))
        numpyro.sample("cases", Count(rate, extra), obs=data["cases"])


@pytest.fixture(scope="module")
def fits():
    return {"poisson": epiberg.fit(Flat(True), SCATTERED), "negbin": epiberg.fit(Flat(), SCATTERED)}


def dots(figure):
    axes = figure.axes
    drawn = [line.get_ydata() for axis in axes for line in axis.lines if line.get_linestyle() == "None"]
    return [list(each) for each in drawn + [dots.get_offsets()[:, 1] for dots in axes[0].collections]]


def test_the_priors_curves_are_drawn_and_set_against_the_data(tmp_path):
    prior = epiberg.prior_predictive(Doubling(), WEEKS, draws=4000)
    assert scalar(prior, "first").median == pytest.approx(stats.gamma(2, scale=10).median(), rel=0.05)
    last, exact = rows(prior, "cases").iloc[-1], stats.nbinom(2, 0.1 / 32.1)
    assert [last["lower"], last["upper"]] == pytest.approx(exact.ppf([0.025, 0.975]), rel=0.12)
    assert list(WEEKS["cases"]) in dots(prior.plot()) and "posterior" not in prior.tree.children
    prior.save(tmp_path)
    assert "holds 6 of the 6" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (epiberg.BackProjection(epiberg.delays.parse("cholera")), example("broad_street")),
        (epiberg.DelayDistribution(), ROOT / "examples" / "simulated_exposures.csv"),
        (epiberg.Removal(growth="poisson", initial=dist.LogNormal(4.6, 1)), example("taipei_saunas")),
        (epiberg.HivOde(), example("taiwan_hiv_1984_2000")),
        (epiberg.HivDiscrete(epiberg.Anchor(2000, 1796, 300)), example("taiwan_hiv_2000_2014")),
        (epiberg.HivActivity(population=100_000), example("simulated_aids")),
        (epiberg.PartnerSurvey(), pd.DataFrame({"partners": [0, 1, 2, 5], "people": [40, 30, 14, 5]})),
    ],
    ids=lambda each: type(each).__name__ if isinstance(each, epiberg.Model) else "",
)
def test_each_built_in_model_shows_its_priors_against_its_data(model, data):
    prior = epiberg.prior_predictive(model, data, draws=200)
    observed = [each.to_numpy() for each in prior.tree["observed_data"].data_vars.values()]
    drawn = [np.array(each, float) for each in dots(prior.plot())]
    assert any(np.isin(each[~np.isnan(each)], np.concatenate(drawn)).all() for each in observed)
    assert "are not estimates" in repr(prior) and prior.tree["prior_predictive"].sizes["draw"] > 100


def test_an_improper_prior_is_refused():
    with pytest.raises(epiberg.InputError, match="improper"):
        epiberg.prior_predictive(epiberg.Removal(), example("taipei_saunas"))


def test_a_band_that_misses_the_data_is_in_the_headline_and_follows_a_prediction(fits, tmp_path):
    poisson = fits["poisson"]
    assert poisson.converged and poisson.warnings[0].startswith(MISFIT) and not fits["negbin"].warnings
    poisson.save(tmp_path)
    assert f'<p class="answer">{MISFIT}' in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert repr(poisson.predict(SCATTERED)).splitlines()[1].startswith(MISFIT)


@pytest.mark.slow
def test_noise_that_widens_to_hide_a_wrong_shape_is_a_misfit_too():
    wave = SCATTERED.assign(cases=(2000 * np.exp(-(((np.arange(16) - 7.5) / 4) ** 2))).round())
    assert "long runs" in epiberg.fit(Flat(), wave).warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["poisson", "negbin"])
def test_a_built_in_model_warns_of_misfit_in_its_headline(noise):
    counts = np.random.default_rng(0).negative_binomial(8, 0.004, 60)
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=60), "cases": counts})
    model = epiberg.BackProjection(epiberg.delays.gamma(mean=8, sd=4), noise=noise, method="laplace")
    assert repr(epiberg.fit(model, table)).splitlines()[1].startswith(MISFIT) == (noise == "poisson")


def test_compare_ranks_by_the_scores_that_arviz_gives(fits):
    table = epiberg.compare(fits)
    assert list(table.index) == ["negbin", "poisson"] and list(table["misfit"]) == [False, True]
    theirs = arviz.loo(fits["negbin"].to_arviz())
    elpd = theirs.elpd_loo if hasattr(theirs, "elpd_loo") else theirs.elpd  # ArviZ 0.23, or 1
    assert table.loc["negbin", "elpd"] == pytest.approx(elpd, abs=0.05)
    assert table.loc["negbin", "se"] == pytest.approx(theirs.se, rel=0.04)  # version 1 divides by n − 1


@pytest.mark.slow
def test_compare_refuses_other_data_and_a_fit_with_no_pointwise_likelihood(fits):
    changed = SCATTERED.assign(cases=SCATTERED["cases"] + (SCATTERED["day"] == 3))
    with pytest.raises(epiberg.InputError, match="different data"):
        epiberg.compare({"a": fits["negbin"], "b": epiberg.fit(Flat(), changed)})
    with pytest.raises(epiberg.InputError, match="'b' has no likelihood for each observation"):
        epiberg.compare({"a": fits["negbin"], "b": epiberg.fit(Factored(), SCATTERED)})


def test_compare_takes_built_in_fits_and_refuses_those_of_other_tables():
    street, hiv = (epiberg.load(FIXTURES / "format1" / name) for name in ("backproject", "hiv-ode"))
    assert list(epiberg.compare({"a": street, "b": street})["elpd_behind"]) == [0, 0]
    with pytest.raises(epiberg.InputError, match="different data"):
        epiberg.compare({"a": street, "b": hiv})


@pytest.mark.parametrize("name", ["backproject", "delay", "hiv-discrete", "removal", "own-model"])
def test_arviz_summarises_what_to_arviz_gives(name):
    fit = epiberg.load(FIXTURES / "format1" / name)
    posterior = fit.tree["posterior"]
    first = next(str(key) for key, draws in posterior.data_vars.items() if draws.ndim == 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # few draws were kept
        mean = arviz.summary(fit.to_arviz(), var_names=[first], round_to="none")["mean"].item()
    assert mean == pytest.approx(float(posterior[first].mean()))


def test_the_plot_draws_the_observations_over_the_prediction(fits):
    figure = fits["negbin"].plot()
    assert list(SCATTERED["cases"]) in dots(figure)
    medians = list(rows(fits["negbin"], "cases")["median"])
    assert medians in [list(line.get_ydata()) for line in figure.axes[0].lines]
