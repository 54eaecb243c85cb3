from functools import partial

import jax
import numpy as np
import pytest
from jax.experimental import serialize_executable
from numpy.testing import assert_allclose, assert_array_equal
from numpyro import distributions as dist

from epiberg.inference import compiling
from epiberg.inference.coordinates import Affine, position_at
from epiberg.inference.runtime import fitting_context


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    return tmp_path


def test_what_a_saved_executable_returns_can_be_differentiated(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    arguments = Affine(np.ones(3), 2 * np.eye(3)), np.arange(3.0)
    compiling.compiled()(position_at.__wrapped__)(*arguments)
    monkeypatch.delattr(compiling, "_compile")
    loaded = compiling.compiled()(position_at.__wrapped__)(*arguments)
    assert_allclose(jax.jit(jax.grad(lambda z: np.arange(3.0) @ z))(loaded), [0, 1, 2])
    assert_allclose(loaded, [1, 3, 5])


def doubled(x):
    return 2 * x


def normal(seed):
    return jax.random.normal(jax.random.key(seed), (3,))


@pytest.mark.parametrize("damage", ["a bit", "cut short", "another's content"])
def test_a_damaged_file_is_never_loaded(cache, compilations, monkeypatch, damage):
    compiling.compiled()(doubled)(np.ones(2))
    (other,) = cache.iterdir()
    compiling.compiled()(doubled)(np.ones(3))
    (path,) = set(cache.iterdir()) - {other}
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 4
    path.write_bytes({"a bit": content, "cut short": content[:99]}.get(damage, other.read_bytes()))
    loads = []
    with monkeypatch.context() as patch:
        patch.setattr(serialize_executable, "deserialize_and_load", lambda *_, **__: loads.append(1) or 1 / 0)
        assert_array_equal(compiling.compiled()(doubled)(np.ones(3)), [2, 2, 2])
    assert_array_equal(compiling.compiled()(doubled)(np.ones(3)), [2, 2, 2])
    assert not loads and len(compilations) == 3


@pytest.mark.parametrize(
    "setting", [partial(jax.threefry_partitionable, False), partial(jax.default_prng_impl, "rbg")]
)
def test_cached_code_follows_the_settings_in_force(cache, setting):
    in_memory = compiling.compiled()(normal)
    usual = in_memory(1)
    with setting():
        assert (normal(1) != usual).all()
        assert_allclose(in_memory(1), normal(1), rtol=1e-6)
        assert_allclose(compiling.compiled()(normal)(1), normal(1), rtol=1e-6)


def test_built_in_code_is_not_traced_again_until_a_prior_is_changed_in_place(cache):
    traces = []

    @compiling.compiled(0)
    def mean(prior):
        traces.append(1)
        return jax.numpy.sum(prior.mean)

    prior = dist.Normal(centres := np.ones(2))
    for expected, traced in [(2, 1), (2, 1), (6, 2)]:
        centres[:] = expected / 2
        with fitting_context():
            assert mean(prior) == expected and len(traces) == traced
