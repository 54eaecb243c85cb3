"""Runs a model forwards: from posterior positions, from fitted values, or from its prior."""

import copy
import threading
from collections import OrderedDict
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.distributions import Distribution, MaskedDistribution, Unit
from numpyro.distributions.batch_util import promote_batch_shape
from numpyro.primitives import Messenger

from epiberg.inference.compiling import LONG_RUNNING, RUN_ONCE, compiled, precompile
from epiberg.inference.conditioning import observed_mask, pointwise
from epiberg.inference.continuation import fitted_value
from epiberg.inference.failures import RaisedInRun, as_raised_in_run, one_at_a_time
from epiberg.inference.runtime import meanwhile
from epiberg.inference.target import Data, Draws, ModelFunction, Target, is_observation, is_parameter

PRIOR_DRAWS = 1000
_BATCH = 500
_IN_TURN = threading.Lock()


class Evaluated(NamedTuple):
    """Everything that a model says at each draw, under the names of ArviZ's groups.

    `weights` are those that `handlers.scale` gave to observations. `log_prior` is in the model's own order.
    `factors` has only their names to give.
    """

    posterior: Draws
    posterior_predictive: Draws
    log_likelihood: Draws
    log_prior: Draws
    weights: Draws
    factors: Draws


class Simulated(NamedTuple):
    """Draws of the `latent` quantities and the `predicted` observations, and what was really `observed`."""

    latent: Draws
    predicted: Draws
    observed: Draws

    def only(self, draws: np.ndarray) -> "Simulated":
        latent, predicted = jax.tree.map(lambda each: each[:, draws], self[:2])
        return Simulated(latent, predicted, self.observed)


def evaluate(
    target: Target, positions: np.ndarray, data: Data, seed: int, factors: bool = False, often: bool = False
) -> Evaluated:
    """Positions are shaped (chain, draw, parameter), and so is the start of every result.

    The log likelihood includes `factors` only if asked, since they can cost more than all the rest.
    Code that will run `often` is optimised, which takes a second.
    """
    flat = positions.reshape(-1, positions.shape[-1])
    results = _each_draw(_Evaluation(target, factors), flat, len(flat), seed, data, often)
    results = jax.tree.map(lambda values: values.reshape(*positions.shape[:2], *values.shape[1:]), results)
    return results._replace(posterior_predictive=_drawn(results.posterior_predictive, seed))


def sample_prior(model: ModelFunction, data: Data, draws: int, seed: int, often: bool = False) -> Simulated:
    """Draws are shaped (1, draw, ...).

    Nothing can be drawn from an improper prior, so the sites from the first such one on are left out.
    """
    return _simulated(_Simulation(model), None, (1, draws), seed, data, often)


def predict_at(model: ModelFunction, values: Draws, data: Data, seed: int) -> Simulated:
    """At fitted `values`, shaped (chain, draw, ...). A site that has grown goes on by its prior."""
    flat = {name: each.reshape(-1, *each.shape[2:]).astype(float) for name, each in values.items()}
    return _simulated(_Simulation(model), flat, next(iter(values.values())).shape[:2], seed, data, False)


def compiling_ahead(target: Target, data: Data, factors: bool, prior: bool) -> AbstractContextManager[None]:
    """While the sampler compiles, another core gets `evaluate` ready, and `sample_prior` if it is wanted."""
    runs = [
        (_Evaluation(target, factors), np.zeros((_BATCH, target.size))),
        (_Simulation(target.model), None),
    ]
    return meanwhile(lambda run: precompile(_BATCHED[False], run[0], 0, 0, run[1], data), runs[: 1 + prior])


@dataclass(frozen=True)
class _Evaluation:
    target: Target
    factors: bool
    stream: ClassVar = 1

    def __call__(self, key: Array, position: Array, data: Data, in_full: bool) -> Evaluated:
        trace = handlers.trace(handlers.seed(self.target.at(position), key)).get_trace(data)
        result = Evaluated({}, {}, {}, OrderedDict(), {}, {})
        for index, (name, site) in enumerate(trace.items()):
            if is_observation(site) and isinstance(site["fn"], Unit):
                result.factors[name] = np.zeros(())
            if is_parameter(site):
                result.log_prior[name] = site["fn"].log_prob(site["value"]).sum()
            elif not in_full or (name in result.factors and not self.factors):
                continue
            if is_observation(site):
                result.log_likelihood[name] = pointwise(site)
                if site["scale"] is not None:
                    result.weights[name] = site["scale"]
                if name not in result.factors:
                    own_key = jax.random.fold_in(key, 2**20 + index)
                    draw = partial(_drawable(site).sample, own_key, _extra_shape(site))
                    with suppress(NotImplementedError):
                        result.posterior_predictive[name] = _replicate(site, draw)
            elif site["type"] in ("sample", "deterministic"):
                result.posterior[name] = site["value"]
        return result


@dataclass(frozen=True)
class _Simulation:
    model: ModelFunction
    stream: ClassVar = 2

    def __call__(self, key: Array, values: Draws | None, data: Data, in_full: bool) -> Simulated:
        model = self.model
        if values is not None:
            fitted = partial(fitted_value, values, jax.random.fold_in(key, 2**20))
            model = handlers.substitute(model, substitute_fn=fitted)
        with suppress(NotImplementedError), handlers.trace() as trace:
            handlers.seed(_Unobserved(model, key), key)(data)
        result = Simulated({}, {}, {})
        for name, site in trace.items():
            if "replaces" in site.get("infer", {}):
                result.observed[name] = site["infer"]["replaces"]
                if in_full:
                    result.predicted[name] = _replicate(site, partial(site.get, "value"))
            elif site["type"] in ("sample", "deterministic")[: 1 + in_full] and not is_observation(site):
                result.latent[name] = site["value"]
        return result


class _Unobserved(Messenger):
    def __init__(self, model: ModelFunction, key: Array) -> None:
        self.key = jax.random.fold_in(key, 2**21)
        super().__init__(model)

    def process_message(self, message: dict[str, Any]) -> None:
        if is_observation(message) and not isinstance(message["fn"], Unit):
            message["fn"], message["kwargs"]["sample_shape"] = _drawable(message), _extra_shape(message)
            seen = jnp.where(observed_mask(message["fn"]), message["value"], jnp.nan)
            message.update(value=None, is_observed=False, infer=message["infer"] | {"replaces": seen})
            if message.get("_control_flow_done"):  # `seed` passes over the sites of a finished `scan`
                self.key, message["kwargs"]["rng_key"] = jax.random.split(self.key)


def _simulated(
    run: _Simulation, values: Draws | None, shape: tuple[int, ...], seed: int, data: Data, often: bool
) -> Simulated:
    results = _each_draw(run, values, shape[0] * shape[1], seed, data, often)
    latent, predicted = jax.tree.map(lambda each: each.reshape(*shape, *each.shape[1:]), results[:2])
    return Simulated(latent, _drawn(predicted, seed), jax.tree.map(itemgetter(0), results.observed))


def _each_draw(run: Any, inputs: Any, count: int, seed: int, data: Data, often: bool) -> Any:
    """In batches, and in turn: batched LAPACK calls from two threads can wait on each other for ever."""
    batches = -(-count // _BATCH)
    padded = jax.tree.map(lambda each: np.resize(each, (batches, _BATCH, *each.shape[1:])), inputs)

    def batch(number: int) -> Any:
        part = jax.tree.map(itemgetter(number), padded)
        return jax.block_until_ready(_BATCHED[often](run, seed, number, part, data))

    def single(in_full: bool, index: int) -> Any:
        return _single(run, in_full, seed, index, jax.tree.map(itemgetter(index), inputs), data)

    try:
        with _IN_TURN, as_raised_in_run():
            results = [batch(number) for number in range(batches)]
    except RaisedInRun:
        return one_at_a_time(partial(single, True), partial(single, False), count)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


def _keys(seed: Array, stream: int, batch: Array) -> Array:
    key = jax.random.fold_in(jax.random.key(seed), stream)
    return jax.random.split(jax.random.fold_in(key, batch), _BATCH)


def _batched(run: Any, seed: Array, batch: Array, inputs: Any, data: Data) -> Any:
    return jax.vmap(lambda key, each: run(key, each, data, True))(_keys(seed, run.stream, batch), inputs)


@compiled(0, 1, options=RUN_ONCE)
def _single(run: Any, in_full: bool, seed: Array, index: Array, inputs: Any, data: Data) -> Any:
    """Unless it is `in_full`, it gives the parameters alone, and the compiler drops whatever might raise."""
    return run(_keys(seed, run.stream, index // _BATCH)[index % _BATCH], inputs, data, in_full)


def _drawable(site: dict[str, Any]) -> Distribution:
    """NumPyro's `scan` tells a distribution that it has stacked it, but not those inside it."""

    def stacked(distribution: Distribution) -> Distribution:
        distribution = copy.copy(distribution)
        for name, inner in vars(distribution).items():
            if isinstance(inner, Distribution):
                vars(distribution)[name] = promote_batch_shape(stacked(inner))
        return distribution

    return stacked(site["fn"]) if site.get("_control_flow_done") else site["fn"]


def _replicate(site: dict[str, Any], draw: Callable[[], Array]) -> Any:
    """A draw, or the distribution itself if it can `sample_in_numpy`, which saves seconds of compiling."""
    distribution = site["fn"]
    while isinstance(distribution, MaskedDistribution):
        distribution = distribution.base_dist
    if hasattr(distribution, "sample_in_numpy") and distribution.shape() == jnp.shape(site["value"]):
        return distribution
    # A count drawn at a rate of NaN would look like any other.
    is_broken = jnp.array([jnp.isnan(leaf).any() for leaf in jax.tree.leaves(distribution)]).any()
    return _Replicate(draw(), is_broken)


class _Replicate(NamedTuple):
    values: Any
    is_broken: Any

    def sample_in_numpy(self, rng: np.random.Generator) -> np.ndarray:
        broken = (self.is_broken != 0).reshape(self.is_broken.shape + (1,) * (self.values.ndim - 2))
        return np.where(broken, np.nan, self.values) if broken.any() and not broken.all() else self.values


def _drawn(replicates: dict[str, Any], seed: int) -> Draws:
    rng = np.random.default_rng([seed, 1])
    return {name: each.sample_in_numpy(rng) for name, each in replicates.items()}


def _extra_shape(site: dict[str, Any]) -> tuple[int, ...]:
    """The leading axes of observations that share one distribution without a plate."""
    return jnp.shape(site["value"])[: max(0, jnp.ndim(site["value"]) - len(site["fn"].shape()))]


_OPTIONS = {False: RUN_ONCE, True: RUN_ONCE | LONG_RUNNING | {"xla_backend_optimization_level": 1}}
_BATCHED = {often: compiled(0, options=each)(_batched) for often, each in _OPTIONS.items()}
