"""The published sampler (Hsieh et al. 2002): Gibbs steps for each N_j, and Metropolis-Hastings for p."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.mcmc import MCMCKernel

from epiberg.inference.compiling import compiled
from epiberg.inference.runtime import on_all_cores
from epiberg.inference.settings import Sampling
from epiberg.models.removal.detection import Detection
from epiberg.models.removal.lattice import Lattice, draw_sizes, in_order, pick, round_terms

WARMUP = 30_000
DRAWS = 12_000
THINNING = 5
_BLOCK = 200


class GibbsState(NamedTuple):
    cells: Array
    detection: Array
    rng_key: Array


class RemovalGibbs(MCMCKernel):
    """A NumPyro kernel whose `model_args` are the lattice and the prior on p."""

    sample_field = "detection"
    default_fields = ("detection", "cells")

    def __init__(self, closed: bool) -> None:
        self.closed = closed

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> GibbsState:
        lattice, prior = model_args
        for_detection, for_sizes, rest = jax.random.split(rng_key, 3)
        detection = prior.sample(for_detection)
        uniforms = jax.random.uniform(for_sizes, lattice.found.shape)
        return GibbsState(draw_sizes(lattice, detection, uniforms, self.closed), detection, rest)

    def sample(self, state: GibbsState, model_args: Any, model_kwargs: Any) -> GibbsState:
        lattice, prior = model_args
        key, rest = jax.random.split(state.rng_key)
        uniforms = jax.random.uniform(key, (len(state.cells) + 2,), minval=1e-300)
        cells = self._sizes(lattice, state, uniforms[2:])
        return GibbsState(cells, _detection(lattice, prior, cells, state.detection, uniforms[:2]), rest)

    def _sizes(self, lattice: Lattice, state: GibbsState, uniforms: Array) -> Array:
        """Given p, N_j − M_j − u_j is negative binomial, truncated by its neighbours."""
        if self.closed:
            return draw_sizes(lattice, state.detection, uniforms, closed=True)
        terms = round_terms(lattice, state.detection) + jnp.log(lattice.width)

        def update(j: Array, cells: Array) -> Array:
            cell = pick(terms[j] + in_order(lattice, cells[j], cells[j + 2]), uniforms[j])
            return cells.at[j + 1].set(cell)

        bounded = jnp.pad(state.cells, 1, constant_values=(-1, len(lattice.sizes)))
        return jax.lax.fori_loop(0, len(terms), update, bounded)[1:-1]


def _detection(lattice: Lattice, prior: Detection, cells: Array, current: Array, uniforms: Array) -> Array:
    """A random walk on log p. Given N, its posterior has a standard deviation of about 1/√Σu."""
    missed = lattice.missed[jnp.arange(len(cells)), cells]

    def log_density(p: Array) -> Array:
        counts = (lattice.found.sum() + 1) * jnp.log(p) + missed @ jnp.log1p(-p * lattice.effort)
        return counts + prior.log_prob(p)

    proposal = current * jnp.exp((2 * uniforms[0] - 1) * 3.5 / jnp.sqrt(lattice.found.sum()))
    allowed = (prior.low < proposal) & (proposal < prior.high)
    accepted = jnp.log(uniforms[1]) < log_density(proposal) - log_density(current)
    return jnp.where(allowed & accepted, proposal, current)


def sample_gibbs(
    lattice: Lattice, prior: Detection, closed: bool, sampling: Sampling
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of p and of the sizes' cells: by default 90,000 steps, 30,000 dropped and every fifth kept."""
    dropped = -(-(WARMUP if sampling.warmup is None else sampling.warmup) // THINNING)
    total = dropped + (sampling.draws or DRAWS)
    arguments = jax.device_put((lattice, prior))
    keys = jax.random.split(jax.random.key(sampling.seed), sampling.chains)
    states: Sequence[GibbsState] = [_init(closed, key, arguments) for key in keys]
    blocks = []
    for done in range(0, total, _BLOCK):
        sampling.progress("Sampling", done / total)
        advanced = on_all_cores(lambda state: _advance(closed, state, arguments), states)
        states, kept = zip(*advanced, strict=True)
        blocks.append(jax.tree.map(lambda *chains: np.stack(chains), *kept))
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[:, dropped:total], *blocks)


@compiled(0)
def _init(closed: bool, key: Array, arguments: Any) -> GibbsState:
    return RemovalGibbs(closed).init(key, 0, None, arguments, {})


@compiled(0)
def _advance(closed: bool, state: GibbsState, arguments: Any) -> tuple[GibbsState, tuple[Array, Array]]:
    kernel = RemovalGibbs(closed)

    def thinned(state: GibbsState, _: None) -> tuple[GibbsState, tuple[Array, Array]]:
        state = jax.lax.fori_loop(0, THINNING, lambda _, state: kernel.sample(state, arguments, {}), state)
        return state, (state.detection, state.cells)

    return jax.lax.scan(thinned, state, length=_BLOCK)
