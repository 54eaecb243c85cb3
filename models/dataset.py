"""A table made ready for a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from epiberg.data.sources import Origin
from epiberg.models.estimates import ROW_LABEL
from epiberg.models.outcomes import Outcomes


class Group(NamedTuple):
    """One of several series that are forecast together. With a `refusal`, it has no forecast."""

    outcomes: Outcomes
    warnings: list[str]
    refusal: str


@dataclass(frozen=True)
class Dataset:
    """What `Model.prepare` returns.

    Attributes:
        arrays: the `data` that the model is called with. New values of the same shapes do not recompile.
        coords: the labels of each dimension. One called `round` or `year`, or ending in `time`, fills the
            `time` column of the estimates; any other fills `group`.
        dims: the dimensions of each quantity that is not a scalar.
        source: whatever else the model wants to keep for its own use.
        default_dim: the dimension to prefer, when two have the length of an undeclared axis.
        outcomes: the targets of a forecast, up to the last period that is fitted. `prepare` fills this in.
        _groups: where several series are forecast together, each under its label on the dimension `by`.
    """

    arrays: Mapping[str, Any]
    origin: Origin = field(default_factory=lambda: Origin("the data", ""))
    coords: Mapping[str, Any] = field(default_factory=dict)
    dims: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    source: Any = None
    default_dim: str | None = None
    outcomes: Outcomes | None = None
    _groups: Mapping[str, Group] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Python's own numbers are weakly typed in JAX, and would have the model compiled a second time.
        object.__setattr__(self, "arrays", jax.tree.map(np.asarray, dict(self.arrays)))

    def labelled(self, values: Mapping[str, Any], leading: tuple[str, ...] = ("chain", "draw")) -> xr.Dataset:
        """Arrays with their dimensions' labels. An undeclared axis takes the one dimension of its length."""
        variables = {}
        for name, array in values.items():
            shape = np.shape(array)[len(leading) :]
            variables[name] = ((*leading, *self.dims.get(name, self._guess(name, shape))), np.asarray(array))
        sizes = {
            dim: n for dims, array in variables.values() for dim, n in zip(dims, array.shape, strict=False)
        }
        coords = {dim: self.coords.get(dim, np.arange(n)) for dim, n in sizes.items()}
        if ROW_LABEL in self.coords and "time" in sizes:
            coords[ROW_LABEL] = ("time", self.coords[ROW_LABEL])
        if taken := {dim: f"each_{dim}" for dim in coords if dim in variables}:
            unnamed = xr.Dataset({f" {name}": each for name, each in variables.items()}, coords)
            return unnamed.rename(taken).rename({f" {name}": name for name in variables})
        return xr.Dataset(variables, coords)

    def _guess(self, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
        fitting = [dim for dim, labels in self.coords.items() if (len(labels),) == shape]
        fitting = [self.default_dim] if self.default_dim in fitting else fitting
        return (*fitting,) if len(fitting) == 1 else tuple(f"{name}_dim_{axis}" for axis in range(len(shape)))
