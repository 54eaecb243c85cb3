"""Equality of models by the values of their options and priors."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import jax
import numpy as np
from numpyro.distributions import Distribution
from numpyro.distributions.constraints import Constraint
from numpyro.distributions.transforms import Transform

from epiberg.inference.fingerprints import settings_of


class ComparedByValue:
    """For a dataclass with `eq=False`. NumPyro compares priors by identity, which a copy would lose."""

    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and same(_options(self), _options(other)))

    def __hash__(self) -> int:
        plain = (value for value in _options(self) if isinstance(value, str | int | float))
        return hash((type(self), *plain))


def same(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, Distribution | Transform | Constraint):
        return type(one) is type(other) and same(settings_of(one), settings_of(other))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return same(list(one.items()), list(other.items()))
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    if isinstance(one, np.ndarray | jax.Array) or isinstance(other, np.ndarray | jax.Array):
        return np.array_equal(one, other)
    return bool(one == other)


def _options(model: Any) -> list[Any]:
    return [getattr(model, field.name) for field in fields(model)]
