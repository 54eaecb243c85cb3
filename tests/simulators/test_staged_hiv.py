import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from epiberg.inference.runtime import fitting_context
from epiberg.simulators.staged_hiv import (
    MAX_YEARS,
    PROGRESSION,
    Progression,
    run,
    survival,
    years_to_diagnosis,
)

RATES = np.array([0.2, 0.3, 0.4, 0.5])
compiled_run = jax.jit(run)


def test_the_checked_values():
    with fitting_context():
        course = jax.device_get(
            compiled_run(np.full(10, 100.0), np.tile(RATES[:, None], 10), Progression.at())
        )
    table = np.vstack([course.diagnoses, course.aids, course.undiagnosed]).T
    assert_allclose(table[0], [3.3167, 2.0248, 1.9169, 0.5307, 0.3635, 0.4368, 91.8313], atol=6e-5)
    assert_allclose(table[9], [31.2908, 21.4404, 23.3500, 10.1401, 8.4269, 44.7702, 333.7920], atol=6e-5)
    assert course.diagnoses.sum() == pytest.approx(663.8228, abs=6e-5)
    assert years_to_diagnosis(RATES) == pytest.approx(3.4530, abs=6e-5)
    assert years_to_diagnosis(0 * RATES) == pytest.approx(12.066, abs=6e-4)
    assert_allclose(survival(np.array([6]))[:, 0], [0.9566, 0.7993, 0.5793, 0.2203, 0.0418], atol=6e-5)


@jax.jit
def by_diffrax(infections, rates, progression):
    """The equations as they are published, with the diagnosed as states."""
    alpha, first, q = 12 / 2.9, jnp.array([0.58, 0.23, 0.16, 0.03, 0]), jnp.append(progression, 0.529101)

    def change(_, state, year):
        (primary, hidden, known, _, _), delta = state, jnp.append(year[1], 12.0)
        return (
            year[0] - alpha * primary,
            first * alpha * primary + jnp.pad(q[:4] * hidden[:4], (1, 0)) - (q + delta) * hidden,
            delta[:4] * hidden[:4] + jnp.pad(q[:3] * known[:3], (1, 0)) - q[:4] * known,
            delta * hidden,
            delta[4] * hidden[4] + q[3] * known[3],
        )

    def one_year(stocks, year):
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(change), diffrax.Tsit5(), 0, 1, 0.01, (*stocks, jnp.zeros(5), 0.0), year,
            stepsize_controller=diffrax.PIDController(1e-11, 1e-11),
        )  # fmt: skip
        primary, hidden, known, diagnoses, aids = (each[0] for each in solution.ys)
        return (primary, hidden, known), (diagnoses, aids, primary + hidden.sum())

    return jax.lax.scan(one_year, (0.0, jnp.zeros(5), jnp.zeros(4)), (infections, rates.T))[1]


@settings(max_examples=25)
@given(
    arrays(float, 10, elements=st.floats(0, 1000)),
    arrays(float, (4, 10), elements=st.floats(0, 1) | st.floats(0, 12)),
    st.floats(0.4, 1.8),
)
def test_the_matrix_exponential_agrees_with_diffrax(infections, rates, pace):
    with fitting_context():
        ours = compiled_run(infections, rates, Progression.at(pace * PROGRESSION))
        for mine, theirs in zip(ours, by_diffrax(infections, rates, pace * PROGRESSION), strict=True):
            assert_allclose(mine, theirs.T, atol=1e-7 * (1 + infections.sum()))


def test_the_longest_run_at_the_fastest_rates_reaches_its_steady_state():
    rates = np.full((4, MAX_YEARS), 1e9)
    with fitting_context():
        course = jax.device_get(
            compiled_run(np.full(MAX_YEARS, 100.0), rates, Progression.at(1.8 * PROGRESSION))
        )
    wait = years_to_diagnosis(rates[:, 0], 1.8 * PROGRESSION)
    assert course.undiagnosed[-1] == pytest.approx(100 * wait, rel=1e-3)
