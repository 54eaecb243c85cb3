"""The `data` that a user's model is called with."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import jax
import numpy as np

from epiberg.data.errors import listed
from epiberg.data.reading.words import simplify
from epiberg.models.own.mistakes import MissingColumn


class Constants:
    """Arrays that are known while the model is traced, so that they can set a shape; and those `read`."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays, self.read = arrays, set[str]()


@jax.tree_util.register_pytree_node_class
class DataView(dict[str, Any]):
    """The constants come only when asked for by name, so a model that loops over its columns meets none."""

    def __init__(self, arrays: Mapping[str, Any], constants: Constants) -> None:
        super().__init__({name: each for name, each in arrays.items() if name not in constants.arrays})
        self._constants = constants

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise MissingColumn(self._lacks(str(name)))
        self._constants.read.add(name)
        return self._constants.arrays[name] if name in self._constants.arrays else super().__getitem__(name)

    def __contains__(self, name: object) -> bool:
        return name in self._constants.arrays or super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def _lacks(self, name: str) -> str:
        names = [each for each in (*self, *self._constants.arrays) if not each.startswith("_")]
        nearest = get_close_matches(simplify(name), names, n=1)
        hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
        hint = " Dates arrive as 'time', in periods from the first row." if "date" in name.lower() else hint
        return f"There is no column '{name}'.{hint} The model can read {listed(names)}."

    def tree_flatten(self) -> tuple[tuple[dict[str, Any]], Constants]:
        return (dict(self.items()),), self._constants

    @classmethod
    def tree_unflatten(cls, constants: Constants, children: tuple[dict[str, Any]]) -> "DataView":
        return cls(children[0], constants)
