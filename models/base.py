"""What every model is: options, priors, and one NumPyro function."""

from typing import Any, ClassVar

import numpy as np

from epiberg.data.columns import as_columns
from epiberg.data.errors import require
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.inference.coordinates import Start, start_at_modes
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data, Draws, Target
from epiberg.models.dataset import Dataset
from epiberg.models.posterior import sample_posterior
from epiberg.models.result import Result
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, reobserved


class Model:
    """Subclass this as a frozen dataclass and write `__call__`. The other methods have working defaults."""

    quantities: ClassVar[tuple[str, ...]] = ()
    """What goes into the estimates, in order, where the model produces it. Empty means everything."""

    def __call__(self, data: Data) -> None:
        """The NumPyro model. `data` maps names to arrays: by default, the table's numeric columns."""
        raise NotImplementedError

    def prepare(self, source: Any, reading: ReadOptions | None = None) -> Dataset:
        """Read a file or a pandas object, and check it."""
        columns, labels, origin = as_columns(RawTable(source, TableFormat(), reading))
        return Dataset(columns, origin, {"time": labels})

    def derive(self, draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
        """Further quantities, computed in NumPy from draws shaped (chain, draw, ...)."""
        return {}

    @property
    def _program(self) -> "Model":
        """The model that is compiled.

        Options that reach it only through `data` can be dropped, to share code.
        """
        return self

    def _start(self, target: Target, dataset: Dataset, sampling: Sampling) -> Start:
        return start_at_modes(target, dataset.arrays, sampling.chains, sampling.seed)

    def _analyse(self, dataset: Dataset, sampling: Sampling) -> Result:
        return sample_posterior(self, dataset, sampling)

    def _trial(self, design: Dataset, draw: PriorDraw, rng: np.random.Generator) -> SimulatedCase | None:
        """For validation: data like `design`, simulated at one draw from the prior. None discards them."""
        return reobserved(design, draw)


def prepared(model: Model, data: Any, reading: ReadOptions | None) -> Dataset:
    require(isinstance(model, Model), f"{model!r} is not an instance of epiberg.Model.")
    require(
        not (reading and hasattr(data, "origin")), "These data are already read, so `reading` cannot apply."
    )
    require(_hashable(model), "A model must be a frozen dataclass, with tuples in place of lists.")
    return model.prepare(data, reading)


def _hashable(model: Model) -> bool:
    try:
        hash(model)
    except TypeError:
        return False
    return True
