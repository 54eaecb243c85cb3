"""A user's model as the samplers run it: with its blanks left out, and its mistakes explained."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution, Independent, Unit
from numpyro.primitives import Messenger

from epiberg.inference.target import Data, ModelFunction, is_observation
from epiberg.models.own.data_view import Constants, DataView
from epiberg.models.own.mistakes import CheckedSites, pointing_at

Frozen = tuple[str, str, tuple[int, ...], bytes]


@dataclass(frozen=True)
class OwnProgram:
    """`constants` are compiled in. They are held as bytes, which can be compared and hashed."""

    model: ModelFunction
    constants: tuple[Frozen, ...]
    has_blanks: bool

    @classmethod
    def of(cls, model: ModelFunction, data: Data, constants: Iterable[str]) -> "OwnProgram":
        known = {name: data[name] for name in constants if name in data}
        frozen = tuple((name, each.dtype.str, each.shape, each.tobytes()) for name, each in known.items())
        return cls(model, frozen, bool(with_blanks(data)))

    def __call__(self, data: Data) -> None:
        self.run(data)

    def run(self, data: Data) -> set[str]:
        """The names that the model asked `data` for."""
        arrays = {name: np.frombuffer(raw, kind).reshape(shape) for name, kind, shape, raw in self.constants}
        constants = Constants(arrays)
        with pointing_at(self.model), ExitStack() as handlers:
            if self.has_blanks:
                handlers.enter_context(_BlanksLeftOut())
            handlers.enter_context(CheckedSites())
            self.model(DataView(data, constants))
        return constants.read


def with_blanks(data: Data) -> list[str]:
    return [
        name
        for name, each in data.items()
        if isinstance(each, np.ndarray) and each.dtype.kind == "f" and np.isnan(each).any()
    ]


class _BlanksLeftOut(Messenger):
    def process_message(self, site: dict[str, Any]) -> None:
        if not is_observation(site) or isinstance(site["fn"], Unit):
            return
        value = jnp.asarray(site["value"])
        if value.dtype.kind == "f" and (masked := _masked(site["fn"], ~jnp.isnan(value))) is not None:
            site["fn"] = masked


def _masked(distribution: Distribution, seen: Any) -> Distribution | None:
    """None if the observations are not separate, as those of a multivariate normal are not."""
    if isinstance(distribution, Independent):
        base = _masked(distribution.base_dist, seen)
        return None if base is None else base.to_event(distribution.reinterpreted_batch_ndims)
    return None if distribution.event_dim else distribution.mask(seen)
