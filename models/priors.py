"""Priors written as text, and described in words."""

import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any

import numpy as np
from numpyro import distributions as dist

from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.specs import spec_numbers, split_spec
from epiberg.models.equality import same


def log_moments(mean: float, sd: float) -> tuple[float, float]:
    """The mean and sd of the logarithm of a lognormal."""
    variance = math.log1p((sd / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


_FORMS: dict[str, dict[tuple[str, ...], Callable[..., dist.Distribution]]] = {
    "uniform": {("low", "high"): lambda low, high: dist.Uniform(low, high)},
    "beta": {("a", "b"): lambda a, b: dist.Beta(a, b)},
    "normal": {("mean", "sd"): lambda mean, sd: dist.Normal(mean, sd)},
    "exponential": {("mean",): lambda mean: dist.Exponential(1 / mean)},
    "gamma": {
        ("shape", "scale"): lambda shape, scale: dist.Gamma(shape, 1 / scale),
        ("mean", "sd"): lambda mean, sd: dist.Gamma((mean / sd) ** 2, mean / sd**2),
    },
    "lognormal": {
        ("median", "sdlog"): lambda median, sdlog: dist.LogNormal(math.log(median), sdlog),
        ("mean", "sd"): lambda mean, sd: dist.LogNormal(*log_moments(mean, sd)),
    },
}


def parse_prior(spec: str) -> dist.Distribution:
    """A NumPyro distribution from text such as `uniform:low=0.02,high=0.2` or `beta:a=10,b=90`."""
    family, settings = split_spec(spec)
    require_choice("prior", family, _FORMS)
    values = spec_numbers(spec, settings, list(_FORMS[family]))
    if family == "uniform":
        require(values["low"] < values["high"], f"'{spec}': low must be below high.")
    else:
        for name, value in values.items():
            require(
                value > 0 or (family, name) == ("normal", "mean"), f"'{spec}': {name} must be above zero."
            )
    return next(make for form, make in _FORMS[family].items() if set(form) == set(values))(**values)


def describe_prior(prior: dist.Distribution) -> str:
    parameters = [
        f"{name}={np.array2string(np.asarray(value).squeeze(), precision=4)}"
        for name in prior.arg_constraints
        if (value := vars(prior).get(name)) is not None
    ]
    if isinstance(base := getattr(prior, "base_dist", None), dist.Distribution) and not parameters:
        parameters = [describe_prior(base)]
        parameters += [type(transform).__name__ for transform in getattr(prior, "transforms", ())]
    return f"{type(prior).__name__}({', '.join(parameters)})"


def centre_of(prior: dist.Distribution) -> float:
    """A point value for a classical estimate: a lognormal's median, or else the mean."""
    return math.exp(prior.loc) if isinstance(prior, dist.LogNormal) else float(prior.mean)


def refuse_unused(model: Any, names: Iterable[str], reason: str) -> None:
    """For priors that the model's other options leave with nothing to act on."""
    for name in names:
        if not same(getattr(model, name), getattr(type(model), name)):
            raise InputError(f"The prior on {name.removesuffix('_prior')} has no effect {reason}. Drop it.")


def prior_names(model: Any) -> list[str]:
    return [field.name for field in fields(model) if "numpyro" in str(field.type)]
