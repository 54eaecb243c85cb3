"""The contract that every model meets, built in or not: options, priors, and one NumPyro function."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.columns import Columns, as_columns
from epiberg.data.errors import InputError, require
from epiberg.data.options import ReadOptions
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.inference.coordinates import Whitened
from epiberg.inference.predictive import Simulated
from epiberg.inference.target import Data, Draws, ModelFunction, Target
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import BY
from epiberg.models.outcomes import Outcomes
from epiberg.models.own.program import OwnProgram
from epiberg.models.own.table_use import as_used
from epiberg.models.result import Result, public
from epiberg.models.sampler import Sampler, SamplerHints
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, reobserved

Table = TypeVar("Table")


class Model(Generic[Table]):
    """Subclass this as a frozen dataclass and write `__call__`. The other methods have working defaults."""

    quantities: ClassVar[tuple[str, ...]] = ()
    """What goes into the estimates, in order, where the model produces it. Empty means everything."""
    table_format: ClassVar[TableFormat] = TableFormat()
    """The roles of its columns, and the reading options that apply to it."""
    pools_groups: ClassVar[bool] = False
    """Whether the groups of a table belong in one joint fit, and not in a fit each."""
    _forecasts_groups: ClassVar[bool] = False
    """Whether its datasets have `_groups`, even of a single series. It can then be backtested by group."""
    sorts_rows: ClassVar[bool] = True
    """Whether the default `read_table` puts the rows in order of date."""
    _looks_back: ClassVar[bool] = False
    """Whether its targets are periods that have passed. A backtest then asks `_at_cutoff` for each fit."""

    def __call__(self, data: Data) -> None:
        """The NumPyro model. `data` maps names to arrays: by default, the table's columns and `time`."""
        raise NotImplementedError

    def prepare(self, source: Any, reading: ReadOptions | None = None) -> Dataset:
        """Read a file or a pandas object, and then take `read_table` and `arrange` in turn."""
        table: Any = source
        if not isinstance(source, self.table_format.typed):
            rows = source if isinstance(source, RawTable) else RawTable(source, self.table_format, reading)
            table = self.read_table(rows)
        dataset = self.arrange(table)
        return replace(dataset, outcomes=dataset.outcomes or outcomes_of(self, table))

    def read_table(self, rows: RawTable, /) -> Table:
        """From rows of text to a typed table."""
        return as_columns(rows, self.sorts_rows)  # type: ignore[return-value]

    def arrange(self, table: Table, /) -> Dataset:
        """From that table to arrays, checked against the model's options."""
        assert isinstance(table, Columns), "A model with its own `read_table` needs its own `arrange`."
        groups = {BY: table.groups} if table.groups else {}
        coords = {"time": table.labels} | groups
        return Dataset(table.arrays | table.extras, table.origin, coords, source=table)

    def _constants(self, dataset: Dataset) -> Iterable[str]:
        """The arrays that are compiled into the model, so that their values can set a shape."""
        return dataset.source.extras if isinstance(dataset.source, Columns) else ()

    def derive(self, draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
        """Further quantities, computed in NumPy from draws shaped (chain, draw, ...)."""
        return {}

    def sampler_hints(self, dataset: Dataset) -> SamplerHints:
        return SamplerHints()

    def _has_equations_of(self, kind: type["Model"]) -> bool:
        """A subclass that keeps them can share that class's compiled code and coordinates."""
        return type(self).__call__ is kind.__call__

    def _whitened(self, dataset: Dataset, target: Target) -> Whitened | None:
        """Coordinates for both NUTS and Laplace's method, where the model can find its own mode quickly."""
        return None

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        """The estimates, by the model's chosen method."""
        return sample(self, dataset)

    def annotate_result(self, result: Result, dataset: Dataset, sample: Sampler) -> None:
        """Add baselines, warnings and refits for sensitivity. Validation skips this."""

    def simulate_case(
        self, design: Dataset, draw: PriorDraw, rng: np.random.Generator
    ) -> SimulatedCase | None:
        """For validation: data like `design`, simulated at one draw from the prior. None discards them."""
        return reobserved(design, draw)

    def _prior_groups(
        self, simulated: Simulated, dataset: Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        """For `prior_predictive`. Where the likelihood is a factor, something must stand for the data."""
        latent = simulated.latent | self.derive(simulated.latent, dataset, rng)
        return {
            "prior": dataset.labelled(public(latent)),
            "prior_predictive": dataset.labelled(public(simulated.predicted)),
            "observed_data": dataset.labelled(public(simulated.observed), leading=()),
        }

    def _as_likelihood(self) -> Self:
        """The model that `PymcLikelihood` takes, where a default prior changes which parameters it has."""
        return self

    def with_horizon(self, periods: int, table: Table) -> Self:
        """The same model, forecasting so many of the table's periods."""
        raise InputError(
            f"{type(self).__name__} does not forecast. Base it on SeriesModel, or give it `with_horizon` and "
            "`outcomes_in`."
        )

    def periods_ahead(self, table: Table) -> int:
        """How many of the table's periods its own options forecast, if a backtest is to follow them."""
        return 0

    def outcomes_in(self, table: Table) -> dict[str, pd.Series]:
        """What was observed of each quantity that the model forecasts, by period, with the main one first.

        The draws of that name have an entry for each of these periods, and then for each that is forecast.
        """
        return {}

    def _at_cutoff(self, table: Table, cutoff: int) -> tuple[Dataset, Outcomes]:
        """The data as they stood after that period, and what their targets proved to be."""
        raise NotImplementedError


def is_own(model: Model) -> bool:
    """Whether a user wrote it, and not by extending a built-in model, which reports in its own way."""
    ours = [kind.__name__ for kind in type(model).__mro__ if kind.__module__.startswith("epiberg.")]
    return set(ours) <= {"Model", "SeriesModel"}


def program_of(model: Model, dataset: Dataset, hints: SamplerHints | None = None) -> ModelFunction:
    """The function that is compiled."""
    program = (hints or model.sampler_hints(dataset)).program or model
    return OwnProgram.of(program, dataset.arrays, model._constants(dataset)) if is_own(model) else program


def outcomes_of(model: Model, table: Any) -> Outcomes | None:
    series = model.outcomes_in(table)
    return Outcomes.of(series, getattr(table, "calendar", None)) if series else None


def rows_for(model: Model, data: Any, reading: ReadOptions | None) -> RawTable:
    """A source's rows, to be split or cut before the model types them."""
    _check(model, data, reading)
    if isinstance(data, RawTable):
        return data
    require(
        not hasattr(data, "origin"),
        "These data are already read, and their rows are summed. Give the file or the frame itself.",
    )
    return RawTable(data, model.table_format, reading)


def prepared(model: Model, data: Any, reading: ReadOptions | None) -> Dataset:
    _check(model, data, reading)
    if isinstance(data, RawTable) and type(model).prepare is not Model.prepare:  # it expects a source
        return checked(model, replace(model.prepare(data.as_frame(), None), origin=data.origin))
    return checked(model, model.prepare(data, reading))


def checked(model: Model, dataset: Dataset) -> Dataset:
    """A plain table is held to what the model reads of it."""
    table = dataset.source
    if not (isinstance(table, Columns) and table.times and dataset.coords.get("time") is table.labels):
        return dataset
    if model._has_equations_of(Model):  # it has a method of its own, in `estimate_from`
        return dataset
    program = program_of(model, dataset)
    return as_used(program, dataset) if isinstance(program, OwnProgram) else dataset


def _check(model: Model, data: Any, reading: ReadOptions | None) -> None:
    require(isinstance(model, Model), f"{model!r} is not an instance of epiberg.Model.")
    if reading and hasattr(data, "origin"):
        raise InputError("These data are already read, so `reading` cannot apply.")
    try:
        hash(model)
    except TypeError:
        raise InputError("A model must be a frozen dataclass, with tuples in place of lists.") from None
