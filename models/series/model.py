"""A model of one series of counts, of which the modeller writes only what is expected."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from jax.typing import ArrayLike
from numpyro import distributions as dist

from epiberg.data.counts import COUNTS, Counts, as_counts
from epiberg.data.errors import InputError, require_choice, require_within
from epiberg.data.option_names import option
from epiberg.inference.target import Data, Draws
from epiberg.models.base import Model
from epiberg.models.components.noise import Count, CountInRange
from epiberg.models.dataset import Dataset
from epiberg.models.incomplete import fall_warning, sudden_fall
from epiberg.models.own.mistakes import mistake_in
from epiberg.models.priors import refuse_unused
from epiberg.models.reported import Reported, as_reported, in_batches
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler
from epiberg.models.series.arrange import CONSTANTS, arrange_series


class _Unchosen(str):
    """Tells the default from the same word when it is given."""


@dataclass(frozen=True, kw_only=True)
class SeriesModel(Model[Counts]):
    """Subclass this as a frozen dataclass and write `expected`.

    The table is read as back-projection's is. Gaps, counts that cover several periods and suppressed counts
    are dealt with here, and so are forecasts.

    Attributes:
        noise: `negbin`, or `poisson` for counts with no more scatter than that.
        overdispersion: prior on the extra coefficient of variation of `negbin`.
        forecast: how many of the table's periods to forecast.
    """

    noise: str = _Unchosen("negbin")
    overdispersion: dist.Distribution = dist.LogNormal(math.log(0.15), 1.0)
    forecast: int = 0

    def expected(self, periods: int, data: Data) -> ArrayLike:
        """Draw the parameters, and give the expected count in each of so many periods, with any forecast's.

        `data` has `time`, which numbers the periods from 0; `days`, from the start to each of the periods'
        edges, so with one more entry; `weekday`, 0 for Monday; and `cases`, NaN where there is no count.
        """
        raise InputError(f"{type(self).__name__} needs a method `expected(self, periods, data)`.")

    def __post_init__(self) -> None:
        for name in ("noise", "overdispersion"):  # a dataclass overlooks a default that has no annotation
            if getattr(self, name) is getattr(SeriesModel, name):
                object.__setattr__(self, name, getattr(type(self), name, getattr(self, name)))
        object.__setattr__(self, "noise", str(self.noise))
        refuse_unused(self, ["overdispersion"] * (self.noise == "poisson"), "on Poisson noise")
        require_choice(option("noise"), self.noise, ("negbin", "poisson"))
        require_within("forecast", self.forecast, 0, 3660, "periods")

    def __call__(self, data: Data) -> None:
        periods, seen = len(data["time"]), data["_seen"]
        expected = jnp.asarray(self.expected(periods, data), float)
        if expected.shape != (periods,):
            problem = f"The shapes do not match: `expected` gives {expected.shape}, for {periods} periods."
            raise mistake_in(self, type(self).expected, problem)
        # The difference of two solved totals can fall just below zero.
        expected = numpyro.deterministic("expected_cases", jnp.maximum(expected, 0))
        if "_batches" in data:
            expected = jnp.where(seen, in_batches(expected, data["_batches"]), expected)
        extra = numpyro.sample("overdispersion", self.overdispersion) if self.noise == "negbin" else None
        noise = (
            CountInRange(expected, extra, data["_ranges"]) if "_ranges" in data else Count(expected, extra)
        )
        numpyro.sample("cases", noise.mask(seen), obs=data["_totals"])

    table_format = COUNTS
    read_table = staticmethod(as_counts)

    def arrange(self, table: Counts, /) -> Dataset:
        return arrange_series(table, self.forecast)

    def _constants(self, dataset: Dataset) -> Iterable[str]:
        return CONSTANTS

    def derive(self, draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
        reported = Count(as_reported(draws["expected_cases"], dataset.source), draws.get("overdispersion"))
        return {"cases": reported.sample_in_numpy(rng)}

    def annotate_result(self, result: Result, dataset: Dataset, sample: Sampler) -> None:
        reported: Reported = dataset.source
        counted: dict[str, Any] = {"cases": dataset.arrays["cases"]}
        result.groups["constant_data"] = dataset.labelled(counted, leading=())
        period = reported.counts.calendar.unit
        if fall := sudden_fall(reported.spread, period == "day"):
            remedy = f"If so, leave those counts out with {option('until')}."
            result.warnings.append(fall_warning(fall, period, remedy))

    def with_horizon(self, periods: int, table: Counts) -> Self:
        return replace(self, forecast=periods)

    def periods_ahead(self, table: Counts) -> int:
        return self.forecast

    def outcomes_in(self, table: Counts) -> dict[str, pd.Series]:
        return {"cases": table.to_series()}
