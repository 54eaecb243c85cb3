"""The influenza forecast: its options, priors and likelihood."""

import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions as dist

from epiberg.data.calendar import Calendar
from epiberg.data.errors import require_choice, require_within
from epiberg.data.flu.weekly_series import WEEKLY_SERIES, WeeklySeries, as_weekly_series
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.sources import Origin
from epiberg.inference.coordinates import Whitened
from epiberg.inference.mode import whitened_at_mode
from epiberg.inference.target import Data, Target
from epiberg.models.base import Model
from epiberg.models.dataset import Dataset
from epiberg.models.forecast.arrange import arrange_series
from epiberg.models.forecast.equations import growth_of, log_density
from epiberg.models.forecast.findings import annotate
from epiberg.models.forecast.paths import draw_visits
from epiberg.models.forecast.simulation import simulate_series
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler, SamplerHints

FURTHEST = 26


@dataclass(frozen=True)
class FluForecast(Model[WeeklySeries]):
    """Next week's growth is g = β · x + noise, which is heavy-tailed and partly shared between locations.

    x holds the recent growth, the excess over the usual level, the season and the holidays, both at the
    location and over them all.

    Attributes:
        forecast: the weeks to look ahead.
        holidays: a country's code, or a file of dates. By default the data show whether Christmas, Lunar
            New Year and Thanksgiving matter.
        exclude: spans of dates that are not learnt from, such as `"2009-04-15:2010-03-01"`.
        method: `bayes` (NUTS) or `laplace` (its fast approximation).
    """

    _: KW_ONLY
    forecast: int = 4
    holidays: str | os.PathLike[str] | None = None
    exclude: Sequence[str] = ()
    method: str = "bayes"

    quantities: ClassVar = ("visits", "own_noise", "shared_noise", "tail_df")
    pools_groups: ClassVar = True
    _forecasts_groups: ClassVar = True

    def __post_init__(self) -> None:
        spans = (self.exclude,) if isinstance(self.exclude, str) else tuple(self.exclude or ())
        object.__setattr__(self, "exclude", spans)
        require_choice(option("method"), self.method, ("bayes", "laplace"))
        require_within("forecast", self.forecast, 1, FURTHEST, "weeks")

    def __call__(self, data: Data) -> None:
        priors, locations = data["priors"], data["growth"].shape[1]
        sites = {
            "shared_effect": dist.Normal(*priors["shared"]),
            "own_noise": dist.LogNormal(math.log(0.08), 0.7),
            "own_noise_effect": dist.Normal(*priors["own_noise"]),
            "tail_df": dist.LogNormal(math.log(5), 0.3),
        }
        if locations > 1:
            sites |= {
                "own_effect": dist.Normal(*priors["own"]),
                "shared_noise": dist.LogNormal(math.log(0.05), 0.7),
                "shared_noise_effect": dist.Normal(*priors["shared_noise"]),
                "local_sine": dist.Normal(*priors["season"]).expand([locations]),
                "local_cosine": dist.Normal(*priors["season"]).expand([locations]),
                "local_noise": dist.Normal(0.0, 0.4).expand([locations]),
            }
        parameters = {name: numpyro.sample(name, prior) for name, prior in sites.items()}

        growth = growth_of(jnp, parameters, data["terms"], data["least_variance"])
        by_week = log_density(data["growth"], data["seen"], growth, parameters["tail_df"])
        numpyro.factor("growth", data["weights"] @ by_week)

    table_format = WEEKLY_SERIES
    arrange = arrange_series
    derive = draw_visits
    annotate_result = annotate
    simulate_case = simulate_series

    def read_table(self, rows: RawTable) -> WeeklySeries:
        return as_weekly_series(rows)

    def sampler_hints(self, dataset: Dataset) -> SamplerHints:
        program = FluForecast() if self._has_equations_of(FluForecast) else None
        return SamplerHints(program=program, first_draws=3000)

    def _whitened(self, dataset: Dataset, target: Target) -> Whitened:
        return Whitened(*whitened_at_mode(target, dataset.arrays))

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        return sample.laplace(self, dataset) if self.method == "laplace" else sample(self, dataset)

    def with_horizon(self, periods: int, table: WeeklySeries) -> Self:
        return replace(self, forecast=periods)

    def periods_ahead(self, table: WeeklySeries) -> int:
        return self.forecast

    def outcomes_in(self, table: WeeklySeries) -> dict[str, pd.Series]:
        """Of the first location. A dataset's `_groups` have those of each."""
        return {"visits": pd.Series(table.values[:, 0], table.calendar.labels(np.arange(len(table.values))))}


def validation_design() -> tuple[Model, WeeklySeries]:
    calendar, origin = Calendar("week", 19_995, True), Origin("three locations", "")
    values = np.exp(np.cos(np.arange(120)[:, None] / 8.3 + [0, 0.2, 0.4]))
    return FluForecast(), WeeklySeries(values, ["A", "B", "C"], calendar, "rate", "rate", origin)
