import multiprocessing
import sys

import cloudpickle
import jax
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from own_models import CASES, Steady
from scipy import stats

import epiberg
from epiberg.catalogue import DESIGNS, imported
from epiberg.data import example
from epiberg.inference.pymc_op import plain_and_quiet

PARAMETERS = {
    "removal": {"detection": 0.1, "initial": 80.0, "recruitment": 0.3},
    "backproject": {"log_infections": np.linspace(1, 3, 75)},
    "delay": {"mean": 5.0, "spread": 0.5},
    "partner-survey": {"mean": 2.0, "variation": 0.8},
    "hiv-staged": {"curves": np.tile([6.0, -2.0, -1.8, -1.5, -1.0], 41), "overdispersion": 0.1},
    "hiv-ode": {
        "aids_death_rate": 0.2,
        "detection_rate": 0.27,
        "exit_error": 0.3,
        "infection_rate": 0.52,
        "initial_undetected": 500.0,
        "overdispersion": 0.1,
        "progression_detected": 0.08,
        "progression_undetected": 0.08,
    },
    "hiv-discrete": {"anchor": 1800.0, "walks": np.repeat([0.1, -1.0, -2.4, -1.4], 11)},
    "hiv-activity": {
        "aids_share": 0.3,
        "duration": 7.0,
        "first_infected": 20.0,
        "overdispersion": 0.1,
        "r0": 5.0,
    },
}


def value_and_gradients(likelihood, values):
    variables = {name: pt.tensor(name, shape=np.shape(value)) for name, value in values.items()}
    density = likelihood(**variables)
    with plain_and_quiet():
        outputs = [density, *pytensor.grad(density, list(variables.values()))]
        return pytensor.function(list(variables.values()), outputs)


@pytest.fixture(scope="module")
def steady():
    return epiberg.PymcLikelihood(Steady(), CASES)


def test_the_likelihood_and_its_gradient_are_the_closed_forms(steady):
    assert steady.parameters == {"rate": ()}
    value, slope = value_and_gradients(steady, {"rate": 5.0})(5.0)
    assert value == pytest.approx(stats.poisson.logpmf(CASES["cases"], 5).sum(), rel=1e-12)
    assert slope == pytest.approx(48 / 5 - 8, rel=1e-12)
    assert not jax.config.jax_enable_x64


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "flu-calibrate"])
def test_every_built_in_likelihood_has_a_gradient_that_matches_differences(name):
    likelihood, values = epiberg.PymcLikelihood(*imported(DESIGNS[name])()), PARAMETERS.get(name)
    if values is None:  # the nowcast has too many to list
        values = {key: np.full(shape, 0.1) for key, shape in likelihood.parameters.items()}
    assert likelihood.parameters == {key: np.shape(value) for key, value in values.items()}
    function, rng = value_and_gradients(likelihood, values), np.random.default_rng(0)
    steps = [1e-5 * value * rng.normal(size=np.shape(value)) for value in values.values()]
    up, down = (
        function(*(value + sign * step for value, step in zip(values.values(), steps, strict=True)))[0]
        for sign in (1, -1)
    )
    expected = sum(
        np.sum(slope * step) for slope, step in zip(function(*values.values())[1:], steps, strict=True)
    )
    assert abs(expected) > 1e-7 and (up - down) / 2 == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_a_users_pymc_model_gets_the_conjugate_posterior_under_its_own_prior(steady):
    with pm.Model():
        pm.Potential("cases", steady(rate=pm.Gamma("rate", 30, 10)))
        draws = pm.sample(1500, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
    rate, truth = draws["posterior"]["rate"], stats.gamma(30 + 48, scale=1 / 18)
    assert_allclose([rate.mean(), rate.std()], [truth.mean(), truth.std()], rtol=0.05)


@pytest.mark.parametrize(
    ("values", "message"),
    [({}, "also needs rate"), ({"rte": 1.0}, "Did you mean 'rate'"), ({"rate": np.ones(2)}, "shape")],
)
def test_wrong_parameters_are_named(steady, values, message):
    with pytest.raises(epiberg.InputError, match=message):
        steady(**values)


def test_the_removal_likelihood_keeps_the_parameters_that_it_was_released_with():
    assert epiberg.PymcLikelihood(epiberg.Removal(), example("taipei_saunas")).parameters == {"detection": ()}


def test_it_survives_the_pickling_that_spawned_chains_need(steady):
    copy = cloudpickle.loads(cloudpickle.dumps(steady))
    assert value_and_gradients(copy, {"rate": 5.0})(4.0)[1] == pytest.approx(48 / 4 - 8)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_chain_is_told_what_to_do_and_does_not_hang(steady):
    function, context = value_and_gradients(steady, {"rate": 5.0}), multiprocessing.get_context("fork")
    heard, said = context.Pipe()

    def chain():
        try:
            function(5.0)
        except RuntimeError as error:
            said.send(str(error))

    process = context.Process(target=chain, daemon=True)
    process.start()
    assert heard.poll(30) and "cores=1" in heard.recv()
    process.join()


@pytest.mark.slow
def test_pymcs_sampler_gets_the_conjugate_posterior_and_repeats():
    fit, again = (epiberg.fit(Steady(), CASES, sampler="pymc", chains=2, draws=800) for _ in range(2))
    rate, truth = fit.tree["posterior"]["rate"], stats.gamma(2 + 48, scale=1 / 8.1)
    assert fit.converged and fit.record["sampling"]["sampler"] == "pymc"
    assert_allclose([rate.mean(), rate.std()], [truth.mean(), truth.std()], rtol=0.05)
    assert fit.tree.identical(again.tree)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["removal", example("taipei_saunas"), "--growth", "flat"],
        pytest.param(
            ["backproject", example("broad_street"), "--incubation", "cholera"], marks=pytest.mark.long
        ),
        pytest.param(["hiv", "ode", example("taiwan_hiv_1984_2000"), "--from", 1993], marks=pytest.mark.long),
    ],
    ids=["removal", "backproject", "hiv ode"],
)
def test_pymc_and_numpyro_agree_on_every_quantity(command, tmp_path, arguments):
    tables = []
    for sampler in ("nuts", "pymc"):
        assert command(*arguments, "--sampler", sampler, "--out", sampler).status == 0
        tables.append(pd.read_csv(tmp_path / sampler / "estimates.csv").query("lower < upper"))
        assert epiberg.load(tmp_path / sampler).record["sampling"]["sampler"] == sampler
    both = tables[0].merge(tables[1], on=["quantity", "group", "time"]).query("quantity != 'peak_day'")
    width = both["upper_x"] - both["lower_x"]
    step = both["quantity"].isin(["onsets", "population", "undetected", "new_diagnoses"])  # whole numbers
    assert len(both) > 10 and (abs(both["median_x"] - both["median_y"]) <= 0.06 * width + step).all()
    assert ((both["upper_y"] - both["lower_y"]) / width).median() == pytest.approx(1, abs=0.06)
