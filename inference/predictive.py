"""Runs a model forwards: from posterior positions, or from its prior."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.distributions import Unit
from numpyro.primitives import Messenger

from epiberg.inference.compiling import LONG_RUNNING, RUN_ONCE, compiled
from epiberg.inference.conditioning import observed_mask, pointwise
from epiberg.inference.target import Data, Draws, ModelFunction, Target, is_observation, is_parameter

PRIOR_DRAWS = 1000
_BATCH = 500
_IN_TURN = threading.Lock()


class Evaluated(NamedTuple):
    """Everything that a model says at each draw, under the names of ArviZ's groups.

    `weights` are those that `handlers.scale` gave to observations.
    """

    posterior: Draws
    posterior_predictive: Draws
    log_likelihood: Draws
    log_prior: Draws
    weights: Draws


def evaluate(
    target: Target, positions: np.ndarray, data: Data, seed: int, factors: bool = False, often: bool = False
) -> Evaluated:
    """Positions are shaped (chain, draw, parameter), and so is the start of every result.

    The log likelihood includes `factors` only if asked, since they can cost more than all the rest.
    Code that will run `often` is optimised, which takes a second.
    """
    flat = positions.reshape(-1, positions.shape[-1])
    padded = np.resize(flat, (-(-len(flat) // _BATCH), _BATCH, flat.shape[1]))
    run = _EVALUATE[often]
    results = _in_batches(lambda batch: run(target, factors, seed, batch, padded[batch], data), len(padded))
    results = jax.tree.map(lambda v: v[: len(flat)].reshape(*positions.shape[:2], *v.shape[1:]), results)
    return results._replace(posterior_predictive=_drawn(results.posterior_predictive, seed))


def sample_prior(
    model: ModelFunction, data: Data, draws: int, seed: int, often: bool = False
) -> tuple[Draws, Draws, Draws]:
    """Parameters and observations from the prior, shaped (1, draw, ...), and the observations they replace.

    Nothing can be drawn from an improper prior, so the sites from the first such one on are left out.
    """
    results = _in_batches(lambda batch: _SAMPLE_PRIOR[often](model, seed, batch, data), -(-draws // _BATCH))
    latent, simulated = jax.tree.map(lambda values: values[None, :draws], results[:2])
    return latent, _drawn(simulated, seed), {name: values[0] for name, values in results[2].items()}


def _replicate(site: dict[str, Any], draw: Callable[[], Array]) -> Any:
    """A draw, or the distribution itself if it can `sample_in_numpy`, which saves seconds of compiling."""
    distribution = getattr(site["fn"], "base_dist", site["fn"])
    deferred = hasattr(distribution, "sample_in_numpy") and distribution.shape() == jnp.shape(site["value"])
    return distribution if deferred else draw()


def _drawn(replicates: dict[str, Any], seed: int) -> Draws:
    rng = np.random.default_rng([seed, 1])
    return {
        name: value.sample_in_numpy(rng) if hasattr(value, "sample_in_numpy") else value
        for name, value in replicates.items()
    }


def _in_batches(run: Callable[[int], Any], batches: int) -> Any:
    """In turn: batched LAPACK calls from two threads can wait on each other for ever."""
    with _IN_TURN:
        results = [jax.block_until_ready(run(batch)) for batch in range(batches)]
    return jax.tree.map(lambda *parts: np.concatenate(parts), *results)


def _keys(seed: Array, stream: int, batch: Array) -> Array:
    key = jax.random.fold_in(jax.random.key(seed), stream)
    return jax.random.split(jax.random.fold_in(key, batch), _BATCH)


def _evaluate(
    target: Target, factors: bool, seed: Array, batch: Array, positions: Array, data: Data
) -> Evaluated:
    def one(key: Array, position: Array) -> Evaluated:
        trace = handlers.trace(handlers.seed(target.at(position), key)).get_trace(data)
        result = Evaluated({}, {}, {}, {}, {})
        for index, (name, site) in enumerate(trace.items()):
            if is_observation(site) and isinstance(site["fn"], Unit) and not factors:
                continue
            if is_observation(site):
                result.log_likelihood[name] = pointwise(site)
                if site["scale"] is not None:
                    result.weights[name] = site["scale"]
                if not isinstance(site["fn"], Unit):
                    own_key = jax.random.fold_in(key, 2**20 + index)
                    draw = partial(site["fn"].sample, own_key, _extra_shape(site))
                    result.posterior_predictive[name] = _replicate(site, draw)
            elif site["type"] in ("sample", "deterministic"):
                result.posterior[name] = site["value"]
            if is_parameter(site):
                result.log_prior[name] = site["fn"].log_prob(site["value"]).sum()
        return result

    return jax.vmap(one)(_keys(seed, 1, batch), positions)


def _extra_shape(site: dict[str, Any]) -> tuple[int, ...]:
    """The leading axes of observations that share one distribution without a plate."""
    return jnp.shape(site["value"])[: max(0, jnp.ndim(site["value"]) - len(site["fn"].shape()))]


class _Unobserved(Messenger):
    def process_message(self, message: dict[str, Any]) -> None:
        if is_observation(message) and not isinstance(message["fn"], Unit):
            message["kwargs"]["sample_shape"] = _extra_shape(message)
            seen = jnp.where(observed_mask(message["fn"]), message["value"], jnp.nan)
            message.update(value=None, is_observed=False, infer=message["infer"] | {"replaces": seen})


def _sample_prior(model: ModelFunction, seed: Array, batch: Array, data: Data) -> tuple[Draws, Draws, Draws]:
    def one(key: Array) -> tuple[Draws, Draws, Draws]:
        with suppress(NotImplementedError), handlers.trace() as trace:
            handlers.seed(_Unobserved(model), key)(data)
        latent, simulated, observed = {}, {}, {}
        for name, site in trace.items():
            if "replaces" in site.get("infer", {}):
                simulated[name] = _replicate(site, partial(site.get, "value"))
                observed[name] = site["infer"]["replaces"]
            elif site["type"] in ("sample", "deterministic") and not is_observation(site):
                latent[name] = site["value"]
        return latent, simulated, observed

    return jax.vmap(one)(_keys(seed, 2, batch))


_OPTIONS = {False: RUN_ONCE, True: RUN_ONCE | LONG_RUNNING | {"xla_backend_optimization_level": 1}}
_EVALUATE = {often: compiled(0, 1, options=each)(_evaluate) for often, each in _OPTIONS.items()}
_SAMPLE_PRIOR = {often: compiled(0, options=each)(_sample_prior) for often, each in _OPTIONS.items()}
