import jax
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from epiberg.flu import Simulator
from epiberg.simulators.flu.drift import WeeklyDrift, wander

SEEDING = {"infections": 100, "imports_per_day": 2}


def test_drift_is_a_stationary_autoregression_that_goes_on_from_what_is_given():
    drift = WeeklyDrift(np.full(4000, 0.15), 0.85, np.full((8, 4000), np.nan))
    w = np.asarray(drift.drawn(jax.random.key_data(jax.random.key(0))).log_contact)
    lags = abs(np.subtract.outer(range(8), range(8)))
    assert_allclose(np.cov(w) / 0.15**2, 0.85**lags, atol=0.07)
    given = np.array([0.1, -0.4, np.nan, np.nan])
    assert_allclose(wander(jax.numpy.zeros(4), 0.15, 0.5, given), [0.1, -0.4, -0.2, -0.1], rtol=1e-6)


def test_a_run_with_drift_is_the_run_with_that_contact_scale():
    drifting, plain = (
        Simulator({"seeding": SEEDING} | more, people=40_000, days=50) for more in ({"drift": {}}, {})
    )
    key, weeks = jax.random.key(3), len(drifting.parameters.drift.log_contact)
    w = np.log([1.25, 0.5, 1, 1.5, 0.75, 1.25, 1, 0.5])[:weeks, None]
    given = drifting.parameters._replace(drift=drifting.parameters.drift._replace(log_contact=w))
    scale = plain.parameters.contact_scale * np.exp(w).repeat(7, axis=0)[:50]
    ours = drifting.simulate(key, given).infections
    assert_array_equal(ours, plain.simulate(key, plain.parameters._replace(contact_scale=scale)).infections)
    assert (ours != plain.simulate(key, plain.parameters).infections).any()
