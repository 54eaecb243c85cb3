import jax
import numpy as np
from numpy.testing import assert_allclose
from scipy import special

from epiberg.models.components.log_gamma import log_gamma

VALUES = np.append(np.geomspace(1e-12, 1e15, 500), np.arange(1, 30) / 2)


def test_it_and_its_derivatives_match_scipy():
    with jax.enable_x64(True):
        slope = jax.grad(log_gamma)
        found = jax.jit(jax.vmap(lambda x: (log_gamma(x), slope(x), jax.grad(slope)(x))))(VALUES)
    exact = special.gammaln(VALUES), special.digamma(VALUES), special.polygamma(1, VALUES)
    assert_allclose(found, exact, rtol=1e-12, atol=1e-12)


def test_large_counts_do_not_overflow_single_precision():
    values = VALUES.astype(np.float32)
    assert_allclose(jax.jit(log_gamma)(values), special.gammaln(VALUES), rtol=1e-5, atol=1e-5)
