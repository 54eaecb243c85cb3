"""A model run again at a posterior's draws, where some of its latent sites may have grown."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro import distributions as dist
from numpyro.distributions import transforms

from epiberg.data.errors import InputError, require

_IN_ORDER = (transforms.RecursiveLinearTransform, transforms.OrderedTransform, transforms.LowerCholeskyAffine)
"""Transforms of a vector in which no element depends on a later one."""


def fitted_value(values: Mapping[str, Any], key: Array, site: Mapping[str, Any]) -> Array | None:
    """For `handlers.substitute`: the site's fitted value, cut short or carried on to its present shape."""
    if site["type"] != "sample" or site["is_observed"] or site["value"] is not None:
        return None
    name, after_fit = site["name"], site["infer"].get("after_fit")
    if after_fit:
        return None
    require(name in values, f"The fit has no draws of '{name}'. Give the model that was fitted.")
    value, extra = values[name], site["kwargs"]["sample_shape"]
    shape = site["fn"].shape(extra)
    if value.shape == shape or (value.shape[1:] == shape and "_scan_current_index" in site["infer"]):
        return value  # NumPyro's own `scan` carries a site on
    require(
        value.ndim == len(shape), f"'{name}' was fitted with the shape {value.shape}, and now has {shape}."
    )
    kept = value[tuple(slice(length) for length in shape)]
    if kept.shape == shape:
        return kept
    own_key = jax.random.fold_in(key, sorted(values).index(name))
    return _continued(site["fn"], kept, shape, own_key, name)


def _continued(
    prior: dist.Distribution, known: Array, shape: tuple[int, ...], key: Array, name: str
) -> Array:
    """A draw of that shape from the prior, given that it begins with what is `known`."""
    corner = tuple(slice(length) for length in known.shape)
    while isinstance(prior, dist.Independent | dist.ExpandedDistribution | dist.MaskedDistribution):
        prior = prior.base_dist
    if known.shape[len(shape) - prior.event_dim :] == prior.event_shape:
        return _drawn(prior, shape, key).at[corner].set(known)
    if isinstance(prior, dist.TransformedDistribution):
        if all(each.domain.event_dim == 0 or isinstance(each, _IN_ORDER) for each in prior.transforms):
            transform = transforms.ComposeTransform(prior.transforms)
            filled = _drawn(prior, shape, jax.random.fold_in(key, 1)).at[corner].set(known)
            return transform(_continued(prior.base_dist, transform.inv(filled)[corner], shape, key, name))
    elif known.shape[:-1] == shape[:-1]:
        shocks = jax.random.normal(key, (*shape[:-1], shape[-1] - known.shape[-1]))
        if hasattr(prior, "continued") and known.ndim == 1:
            return prior.continued(known, shocks)
        if isinstance(prior, dist.GaussianRandomWalk):
            steps = jnp.asarray(prior.scale)[..., None] * shocks
            return jnp.concatenate([known, known[..., -1:] + steps.cumsum(-1)], axis=-1)
        if isinstance(prior, dist.MultivariateNormal) and known.ndim == 1:
            root, length = prior.scale_tril, len(known)
            past = jax.scipy.linalg.solve_triangular(
                root[:length, :length], known - prior.mean[:length], lower=True
            )
            return prior.mean + root @ jnp.append(past, shocks)
    raise InputError(
        f"'{name}' has grown with the table, and a {type(prior).__name__} cannot be carried on from its "
        "fitted values. Build it from independent steps, or use a walk from epiberg.components."
    )


def _drawn(prior: dist.Distribution, shape: tuple[int, ...], key: Array) -> Array:
    return prior.expand(shape[: len(shape) - prior.event_dim]).sample(key)
