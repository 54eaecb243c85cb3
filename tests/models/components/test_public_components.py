import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpyro import handlers
from scipy import optimize, stats

import epiberg
from epiberg import components
from epiberg.components import Count, DampedWalk, RandomWalk, delayed, renewal, solve_ode, weekday_effect

series = st.lists(st.floats(0.1, 3), min_size=6, max_size=6).map(np.array)


@pytest.fixture(autouse=True, scope="module")
def double_precision():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize("name", components.__all__)
def test_each_has_an_example(name):
    assert f"{name}(" in getattr(components, name).__doc__.partition("Example:")[2]


@given(series, series)
def test_delayed_is_a_convolution(events, chances):
    assert np.allclose(delayed(events, chances[:4]), np.convolve(events, chances[:4])[:6])


@pytest.mark.parametrize("step_days", [1, 0.5])
def test_a_delay_keeps_its_mean_at_any_step(step_days):
    later = delayed(np.eye(120)[0], epiberg.delays.gamma(mean=5, sd=2), step_days=step_days)
    assert later.sum() == pytest.approx(1, abs=1e-3)
    assert step_days * later @ np.arange(120) == pytest.approx(5, abs=0.05)


@settings(max_examples=10)
@given(series, series)
def test_renewal_follows_a_plain_loop(reproduction, initial):
    infections = list(initial)
    for each in reproduction:
        infections.append(each * (0.3 * infections[-1] + 0.5 * infections[-2] + 0.2 * infections[-3]))
    assert np.allclose(renewal(reproduction, [0.1, 0.2, 0.5, 0.2], initial), infections[6:])


def test_renewal_in_a_population_reaches_the_final_size():
    infected = renewal(np.full(400, 1.5), [0, 0.5, 0.5], 1.0, population=1e7).sum() / 1e7
    assert infected == pytest.approx(optimize.brentq(lambda z: 1 - z - np.exp(-1.5 * z), 0.1, 1), rel=1e-4)


def test_solve_ode_and_its_gradient_match_logistic_growth_and_a_failure_is_nan():
    def solved(rate, start):
        return solve_ode(lambda t, y: [rate * y[0] * (1 - y[0])], [start], [0, 2, 9])[0] @ jnp.ones(3)

    def exact(rate, start):
        return (1 / (1 + (1 / start - 1) * jnp.exp(-rate * jnp.array([0, 2, 9])))).sum()

    ours, theirs = (jax.jit(jax.value_and_grad(each, (0, 1))) for each in (solved, exact))
    assert np.allclose(jax.tree.leaves(ours(0.7, 0.01)), jax.tree.leaves(theirs(0.7, 0.01)), rtol=1e-4)
    assert np.isnan(ours(0.7, -5.0)[0])  # it runs off to minus infinity


@given(st.floats(0.1, 1e4), st.floats(0.02, 2), st.integers(0, 500))
def test_count_is_poisson_or_negative_binomial(mean, extra, count):
    exact = stats.nbinom.logpmf(count, extra**-2, 1 / (1 + mean * extra**2))
    assert Count(mean, extra).log_prob(count) == pytest.approx(exact, rel=1e-4, abs=1e-5)
    assert Count(mean).log_prob(count) == pytest.approx(stats.poisson.logpmf(count, mean), rel=1e-6, abs=1e-6)


@given(series)
def test_the_walks_have_their_normal_densities(walk):
    steps, normal = np.diff(walk), stats.norm.logpdf
    first = normal(walk[0], 1, 2)
    assert RandomWalk(1.0, 2.0, 0.3, 6).log_prob(walk) == pytest.approx(first + normal(steps, 0, 0.3).sum())
    slopes = normal(steps[0], 0, 0.3 / 0.6) + normal(steps[1:], 0.8 * steps[:-1], 0.3).sum()
    assert DampedWalk(1.0, 2.0, 0.3, 0.8, 6).log_prob(walk) == pytest.approx(first + slopes)


def test_weekday_effects_average_one():
    effects = handlers.seed(weekday_effect, 0)()
    assert effects.shape == (7,) and effects.mean() == pytest.approx(1) and effects.std() > 0.05
