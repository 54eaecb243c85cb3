"""A NumPyro model seen as a density over one unconstrained vector."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.distributions import biject_to
from numpyro.infer.initialization import init_to_median
from numpyro.infer.util import potential_energy

from epiberg.data.errors import require
from epiberg.inference.compiling import RUN_ONCE, compiled

Data = Mapping[str, Any]
ModelFunction = Callable[[Data], None]
Draws = dict[str, np.ndarray]

AFTER_FIT = {"after_fit": True}
"""Pass as a site's `infer` when no observation depends on it: it is drawn after sampling, at no cost."""


def is_parameter(site: Mapping[str, Any]) -> bool:
    return site["type"] == "sample" and not site["is_observed"] and not site["infer"].get("after_fit")


def is_observation(site: Mapping[str, Any]) -> bool:
    return site["type"] == "sample" and site["is_observed"]


@dataclass(frozen=True)
class Target:
    """The model and the unconstrained shape of each parameter. It is static under `jax.jit`; data are not."""

    model: ModelFunction
    shapes: tuple[tuple[str, tuple[int, ...]], ...]

    @classmethod
    def of(cls, model: ModelFunction, data: Data) -> "Target":
        values = _blank_parameters(model, data)
        require(values, "The model has no parameters: it needs a numpyro.sample without `obs`.")
        return cls(model, tuple((name, value.shape) for name, value in values.items()))

    @property
    def slices(self) -> dict[str, slice]:
        ends = accumulate(math.prod(shape) for _, shape in self.shapes)
        return {
            name: slice(end - math.prod(shape), end)
            for (name, shape), end in zip(self.shapes, ends, strict=True)
        }

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for _, shape in self.shapes)

    def split(self, position: Array) -> dict[str, Array]:
        slices = self.slices
        return {name: position[slices[name]].reshape(shape) for name, shape in self.shapes}

    def potential(self, position: Array, data: Data) -> Array:
        """Minus the log posterior density, with the Jacobians of the constraints."""
        model = handlers.substitute(self.model, substitute_fn=_zero_after_fit)
        return potential_energy(model, (data,), {}, self.split(position))

    def at(self, position: Array) -> ModelFunction:
        """The model with its parameters fixed."""
        values = self.split(position)

        def constrained(site: Mapping[str, Any]) -> Array | None:
            return biject_to(site["fn"].support)(values[site["name"]]) if is_parameter(site) else None

        return handlers.substitute(self.model, substitute_fn=constrained)

    def trace(self, position: Array, data: Data) -> dict[str, Any]:
        model = handlers.substitute(self.at(position), substitute_fn=_zero_after_fit)
        return handlers.trace(model).get_trace(data)


@compiled(0, options=RUN_ONCE)
def typical_position(target: Target, seed: int, data: Data) -> Array:
    """A random point in the bulk of the prior."""
    values = _typical_values(target.model, 5, jax.random.key(seed), data)
    return jnp.concatenate([values[name].ravel() for name, _ in target.shapes])


@compiled(0, options=RUN_ONCE)
def guessed_position(target: Target, guess: Mapping[str, Array], data: Data) -> Array:
    """The rest are typical of the prior. A guess that the prior rules out is replaced by its middle."""
    values = _typical_values(target.model, 5, jax.random.key(0), data, guess)
    position = jnp.concatenate([values[name].ravel() for name, _ in target.shapes])
    return jnp.where(jnp.isfinite(position), position, 0)


@compiled(0, options=RUN_ONCE)
def potential_and_gradient(target: Target, position: Array, data: Data) -> tuple[Array, Array]:
    return jax.value_and_grad(target.potential)(position, data)


@compiled(0, options=RUN_ONCE)
def _blank_parameters(model: ModelFunction, data: Data) -> dict[str, Array]:
    return jax.tree.map(jnp.zeros_like, _typical_values(model, 1, jax.random.key(0), data))


def _typical_values(
    model: ModelFunction, median_of: int, key: Array, data: Data, guess: Mapping[str, Array] | None = None
) -> dict[str, Array]:
    def value_of(site: Mapping[str, Any]) -> Array | None:
        if guess and site["name"] in guess:
            return jnp.broadcast_to(guess[site["name"]], site["fn"].shape(site["kwargs"]["sample_shape"]))
        return init_to_median(site, median_of)

    started = handlers.substitute(handlers.seed(model, key), substitute_fn=value_of)
    values = {}
    for name, site in handlers.trace(started).get_trace(data).items():
        if is_parameter(site):
            require(not site["fn"].support.is_discrete, f"'{name}' is discrete: sum it out of the model.")
            values[name] = biject_to(site["fn"].support).inv(site["value"])
    return values


def _zero_after_fit(site: Mapping[str, Any]) -> Array | None:
    if site["type"] == "sample" and site["infer"].get("after_fit"):
        return jnp.zeros(site["fn"].shape())
    return None
