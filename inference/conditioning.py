"""A model with its parameters, or its observations, set from outside."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro import handlers
from numpyro.distributions import ExpandedDistribution, Independent, MaskedDistribution

from epiberg.inference.compiling import RUN_ONCE, compiled
from epiberg.inference.target import Data, ModelFunction, is_observation

REPLACED = "_replaced"


@dataclass(frozen=True)
class Reobserved:
    """The model, with the observations in `data[REPLACED]` in place of its own."""

    model: ModelFunction

    def __call__(self, data: Data) -> None:
        handlers.substitute(self.model, data[REPLACED])(data)


@compiled(0, options=RUN_ONCE)
def run_at(model: ModelFunction, values: Mapping[str, Any], data: Data) -> tuple[dict[str, Array], Array]:
    """Every quantity at these values of the parameters, and the log likelihood."""
    trace = handlers.trace(handlers.substitute(handlers.seed(model, 0), values)).get_trace(data)
    sites = {name: site for name, site in trace.items() if site["type"] in ("sample", "deterministic")}
    terms = [pointwise(site).sum() for site in sites.values() if is_observation(site)]
    quantities = {name: site["value"] for name, site in sites.items() if not is_observation(site)}
    return quantities, sum(terms, jnp.zeros(()))


def pointwise(site: Mapping[str, Any]) -> Any:
    """An observation's log likelihood, with any weight that `handlers.scale` gave it."""
    distribution = site["fn"]
    while isinstance(distribution, Independent) and site["scale"] is None:
        distribution = distribution.base_dist  # `to_event` would sum separate observations into one
    return distribution.log_prob(site["value"]) * (1 if site["scale"] is None else site["scale"])


def observed_mask(distribution: Any) -> Any:
    """Which of a site's observations count: those that `.mask(...)` has not switched off."""
    if isinstance(distribution, MaskedDistribution):
        mask = distribution._mask
        if jnp.ndim(mask):
            mask = mask.reshape(mask.shape + (1,) * distribution.event_dim)
        return mask & observed_mask(distribution.base_dist)
    if isinstance(distribution, Independent | ExpandedDistribution):
        return observed_mask(distribution.base_dist)
    return True
