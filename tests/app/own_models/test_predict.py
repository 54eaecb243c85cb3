import pickle
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
from helpers import rows
from numpyro import distributions as dist
from numpyro.contrib.control_flow import scan
from own_models import WEEKS, Doubling
from scipy import stats

import epiberg
from epiberg.components import RandomWalk
from epiberg.inference.predictive import predict_at
from epiberg.inference.runtime import fitting_context

LONGER = pd.concat([WEEKS, pd.DataFrame({"date": ["2024-02-12", "2024-02-19"]})])


@pytest.fixture(scope="module")
def fit():
    return epiberg.fit(Doubling(), WEEKS)


def test_a_longer_table_gets_the_exact_predictive_distribution_and_a_file_for_hubs(fit, tmp_path):
    prediction, shape, rate = fit.predict(LONGER), 2 + WEEKS["cases"].sum(), 63.1
    exact, predicted = stats.nbinom(shape, rate / (rate + 128)), rows(prediction, "cases")
    assert list(predicted.index) == list(LONGER["date"])
    assert list(predicted.iloc[-1][["lower", "upper"]]) == pytest.approx(exact.ppf([0.025, 0.975]), rel=0.01)
    prediction.save(tmp_path)
    assert set(pd.read_csv(tmp_path / "quantiles.csv")["horizon"]) == {1, 2}
    assert "The forecast of cases for 2024-02-19" in repr(epiberg.load(tmp_path))


def test_later_rows_alone_go_on_from_the_fitted_time(fit):
    alone = rows(fit.predict(LONGER[["date"]].tail(1)), "cases")
    assert alone.loc["2024-02-19", "mean"] == pytest.approx(128 * (2 + WEEKS["cases"].sum()) / 63.1, rel=0.01)
    with pytest.raises(epiberg.InputError, match="give its times as the fitted table does"):
        fit.predict(pd.DataFrame({"cases": [5]}))


def test_after_loading_it_takes_the_model(fit, tmp_path):
    fit.save(tmp_path)
    for loaded in (epiberg.load(tmp_path), pickle.loads(pickle.dumps(fit))):
        with pytest.raises(epiberg.InputError, match=r"model=Doubling\("):
            loaded.predict(LONGER)
        assert loaded.predict(LONGER, model=Doubling()).estimates().equals(fit.predict(LONGER).estimates())


def steps(length):
    with numpyro.plate("periods", length):
        return numpyro.sample("x", dist.Normal(0, 0.5)).cumsum()


def scanned(length):
    return scan(lambda x, _: (numpyro.sample("x", dist.Normal(x, 0.5)),) * 2, 0.0, None, length)[1]


def jointly(length):
    index = jnp.arange(1, length + 1)
    return numpyro.sample("x", dist.MultivariateNormal(0, 0.25 * jnp.minimum(index, index[:, None])))


def logged(length):
    walk = dist.TransformedDistribution(dist.GaussianRandomWalk(0.5, length), dist.transforms.ExpTransform())
    return jnp.log(numpyro.sample("x", walk))


WALKS = {
    "steps": (steps, [1.0, 1.0, 1.0]),
    "scan": (scanned, [1.0, 2.0, 3.0]),
    "multivariate": (jointly, [1.0, 2.0, 3.0]),
    "transformed": (logged, np.exp([1.0, 2.0, 3.0])),
    "numpyro's": (lambda length: numpyro.sample("x", dist.GaussianRandomWalk(0.5, length)), [1.0, 2.0, 3.0]),
    "ours": (lambda length: numpyro.sample("x", RandomWalk(0.0, 1.0, 0.5, length)), [1.0, 2.0, 3.0]),
}


@pytest.mark.parametrize("kind", WALKS)
def test_a_walk_that_grows_keeps_its_past_and_goes_on_by_its_prior(kind):
    walk, fitted = WALKS[kind]

    def model(data):
        numpyro.deterministic("walk", walk(7))

    with fitting_context():
        drawn = predict_at(model, {"x": np.broadcast_to(fitted, (1, 2000, 3))}, {}, 0).latent["walk"][0]
    assert np.allclose(drawn[:, :3], [1, 2, 3])
    assert drawn[:, 3:].mean(axis=0) == pytest.approx(3, abs=0.08)
    assert drawn[:, 3:].std(axis=0) == pytest.approx(0.5 * np.sqrt([1, 2, 3, 4]), rel=0.06)


def test_a_site_that_cannot_be_carried_on_is_refused():
    def model(data):
        numpyro.sample("shares", dist.Dirichlet(jnp.ones(4)))

    with fitting_context(), pytest.raises(epiberg.InputError, match="'shares' has grown"):
        predict_at(model, {"shares": np.full((1, 4, 3), 1 / 3)}, {}, 0)


@dataclass(frozen=True)
class Stepping(epiberg.Model):
    def __call__(self, data):
        def step(level, cases):
            level = numpyro.sample("_level", dist.Normal(level, 0.7))
            numpyro.sample("cases", dist.NegativeBinomial2(jnp.exp(level), 50.0), obs=cases)
            return level, level

        numpyro.deterministic("level", scan(step, 2.0, data["cases"])[1])


@pytest.mark.slow
def test_a_private_site_in_a_scan_is_saved_and_carried_on(tmp_path):
    fit = epiberg.fit(Stepping(), WEEKS)
    fit.save(tmp_path)
    before = rows(fit, "level")
    after = rows(epiberg.load(tmp_path).predict(LONGER, model=Stepping()), "level")
    assert list(after["mean"][:6]) == pytest.approx(list(before["mean"]), abs=1e-5)
    assert after["sd"].iloc[-1] == pytest.approx(np.sqrt(before["sd"].iloc[-1] ** 2 + 2 * 0.49), rel=0.05)
    with pytest.raises(epiberg.InputError, match="give the fitted rows first"):
        fit.predict(LONGER.tail(2))
