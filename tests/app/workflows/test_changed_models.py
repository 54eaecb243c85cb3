"""Each analysis uses a user's code as it then stands."""

import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import equinox
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
from helpers import scalar
from numpyro import distributions as dist
from scipy import stats

import epiberg
from epiberg.components import solve_ode
from epiberg.inference import compiling
from epiberg.inference.runtime import fitting_context, on_all_cores
from epiberg.inference.settings import Sampling
from epiberg.inference.workers import Workers
from epiberg.workflows.posterior import Posterior

HERE = sys.modules[__name__]
Y = pd.DataFrame({"y": [1.0, 2, 3, 4]})
SD, SETTINGS, TABLE = 1.0, {"sd": 1.0}, np.ones(5000)


def helper():
    return 1.0


def step(carry, _):
    return carry * SD, None


@jax.jit
def jitted(x):
    return x * SD


class Scaled(dist.Normal):
    @property
    def mean(self):
        return SD


@dataclass(frozen=True)
class Holder:
    prior: dist.Distribution
    sd = 1.0


@dataclass(frozen=True)
class Mean(epiberg.Model):
    def __call__(self, data):
        mu = numpyro.sample("mu", dist.Normal(0, 10))
        numpyro.sample("y", dist.Normal(mu, SD), obs=data["y"])


@compiling.compiled(0)
def apply(function, x):
    return function(x)


def analysed(function, x=1.0):
    with fitting_context():
        return jax.device_get(apply(function, x))


def new_sd(patch):
    patch.setattr(HERE, "SD", 5.0)


def steady_rise(t, y):
    return [jitted(1.0)]


CHANGES = {
    "global": (lambda x: x * SD, new_sd),
    "container": (lambda x: x * SETTINGS["sd"], lambda patch: patch.setitem(SETTINGS, "sd", 5.0)),
    "large array": (
        lambda x: (x * TABLE).max(),
        lambda patch: patch.setattr(HERE, "TABLE", np.insert(TABLE[1:], 2500, 5)),
    ),
    "helper": (lambda x: x * helper(), lambda patch: patch.setattr(HERE, "helper", lambda: 5.0)),
    "class attribute": (lambda x: x * Holder.sd, lambda patch: patch.setattr(Holder, "sd", 5.0)),
    "step of a scan": (lambda x: jax.lax.scan(step, x, length=1)[0], new_sd),
    "jitted helper": (lambda x: jitted(x), new_sd),
    "field of an ODE": (lambda x: solve_ode(steady_rise, [0.0], [x])[0, 0].round(6), new_sd),
    "checked": (lambda x: equinox.error_if(x * SD, x < 0, "negative"), new_sd),
}


@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_is_followed_and_only_a_change_compiles(kind, monkeypatch, compilations):
    function, change = CHANGES[kind]
    assert analysed(function) == 1
    compilations.clear()
    assert analysed(function) == 1 and not compilations
    change(monkeypatch)
    assert analysed(function) == 5


def test_programs_that_differ_only_in_what_they_read_name_or_call_back_are_told_apart():
    column, name, callback = "a", "first", lambda x: x

    def read(data):
        return {name: data[column] + 1}

    def call_back(x):
        return jax.pure_callback(callback, jax.ShapeDtypeStruct((), jnp.float32), jnp.float32(x))

    data = {"a": 1.0, "b": 2.0}
    assert analysed(read, data) == {"first": 2} and analysed(call_back) == 1
    column, callback = "b", lambda x: x + x
    assert analysed(read, data) == {"first": 3} and analysed(call_back) == 2
    name = "second"
    assert analysed(read, data) == {"second": 3}


def test_a_users_distribution_in_a_built_in_model_is_followed(monkeypatch):
    mean = compiling.compiled(0)(lambda model, x: x * model.roughness.mean)
    model = epiberg.BackProjection(epiberg.delays.gamma(shape=2, scale=2), roughness=Scaled())
    for sd in (1.0, 5.0):
        monkeypatch.setattr(HERE, "SD", sd)
        with fitting_context():
            assert mean(model, 1.0) == sd == jax.vmap(lambda x: mean(model, x))(np.ones(1))


def test_a_subclass_of_back_projection_keeps_its_own_equations():
    class WithASurvey(epiberg.BackProjection):
        def __call__(self, data):
            super().__call__(data)
            numpyro.sample("share", dist.Uniform())

    model = WithASurvey(epiberg.delays.parse("cholera"))
    with fitting_context():
        dataset = model.prepare(pd.Series([1, 5, 9, 4, 2]))
        assert "share" in Posterior(model, dataset, Sampling()).target.slices


def test_one_analysis_traces_once_on_all_its_threads_while_others_begin():
    traces = []

    def function(x):
        traces.append(1)
        return x

    with fitting_context(), ThreadPoolExecutor(1) as elsewhere:
        for _ in range(2):
            on_all_cores(lambda x: apply(function, x), [1.0, 2.0])
            elsewhere.submit(analysed, abs).result()
        assert len(traces) == 1


def test_equal_models_fitted_at_once_do_not_share_code():
    @dataclass(frozen=True)
    class Hidden:
        sd: float = field(compare=False)

        def __call__(self, x):
            return x * self.sd

    both = threading.Barrier(2)

    def analyse(sd):
        with fitting_context():
            both.wait()
            return float(apply(Hidden(sd), 1.0))

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(analyse, [1.0, 5.0])) == [1, 5]


def test_each_study_of_the_simulator_reads_the_code_again(monkeypatch):
    function = CHANGES["global"][0]
    for sd in (1.0, 5.0):
        monkeypatch.setattr(HERE, "SD", sd)
        with Workers() as workers:
            results = workers.each(lambda _, x, tick: apply(function, x), None, [1.0], lambda done: None)
            assert dict(results) == {0: sd}


def test_a_likelihood_keeps_to_the_model_as_it_stood_when_it_was_made(monkeypatch):
    first = epiberg.PymcLikelihood(Mean(), Y)
    new_sd(monkeypatch)
    second = epiberg.PymcLikelihood(Mean(), Y)
    for likelihood, sd in [(first, 1), (second, 5), (pickle.loads(pickle.dumps(first)), 1)]:
        value = likelihood(mu=2.0).eval(mode="FAST_COMPILE")
        assert value == pytest.approx(stats.norm(2, sd).logpdf(Y["y"]).sum())


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nuts", "pymc"])
def test_a_refit_gives_the_exact_posterior_of_the_changed_model(sampler, monkeypatch, compilations):
    for sd in (1.0, 5.0):
        monkeypatch.setattr(HERE, "SD", sd)
        fit = epiberg.fit(Mean(), Y, sampler=sampler, chains=2, warmup=200, draws=700)
        assert scalar(fit, "mu").sd == pytest.approx((0.01 + 4 / sd**2) ** -0.5, rel=0.12)
    compilations.clear()
    epiberg.fit(Mean(), Y, sampler=sampler, chains=2, warmup=200, draws=10)
    assert not compilations


@pytest.mark.long
def test_a_second_validation_judges_the_changed_model(monkeypatch):
    def simulate(rng):
        mu = rng.normal(0, 10)
        return {"mu": mu}, pd.DataFrame({"y": rng.normal(mu, 1, 4)})

    assert epiberg.validate(Mean(), simulate=simulate, replications=20).converged
    monkeypatch.setattr(HERE, "SD", 0.05)
    assert not epiberg.validate(Mean(), simulate=simulate, replications=20).converged
