"""The discrete model: its options, priors and likelihood."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from numpyro import distributions as dist

from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.option_names import option
from epiberg.data.sources import Source
from epiberg.data.yearly import Yearly, yearly_format
from epiberg.inference.predictive import Simulated
from epiberg.inference.target import Data
from epiberg.models.base import Model
from epiberg.models.components.noise import Count
from epiberg.models.components.walks import RandomWalks
from epiberg.models.dataset import Dataset
from epiberg.models.equality import ComparedByValue
from epiberg.models.hiv.discrete.anchor import Anchor
from epiberg.models.hiv.discrete.arrange import BY_PERIOD, FLOWS, ROLES, STOCKS, arrange_years, with_stocks
from epiberg.models.hiv.discrete.checks import annotate
from epiberg.models.hiv.discrete.classical import classical_result
from epiberg.models.hiv.discrete.course import DRIFTING, follow, rates_from, shortfall
from epiberg.models.hiv.discrete.quantities import by_year, observed_by_year
from epiberg.models.hiv.discrete.simulation import passes_taper, simulate_years
from epiberg.models.hiv.years import check_forecast
from epiberg.models.outcomes import refuse_in_backtest
from epiberg.models.priors import prior_names, refuse_unused
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler, SamplerHints

_DRIFTS = tuple(f"{name}_drift" for name in DRIFTING)
POOLED_ERROR = 0.05
"""The least relative error of a sum over missing years, through which the rates may have moved in any way."""


@dataclass(frozen=True, eq=False)
class HivDiscrete(ComparedByValue, Model[Yearly]):
    """Undiagnosed HIV year by year, from the numbers known, ill and dead, and one outside `anchor`.

    Attributes:
        first_year: the fit starts from the state at the end of this year.
        last_year: later years are held out, and scored.
        periods: first years of new constant rates; `()` for one period. By default the rates drift.
        forecast: years to forecast.
        method: `bayes`, or the published `3sls`.
        start: `known`, `aids` and `deaths` before the first row of a table of flows; by default zero.
        growth: normal prior on log (1 + λ)(1 − γ), in the first year or in each period.
        reporting: likewise on the log odds of γ; and `onset` on those of α, and `death` on those of μ.
        growth_drift: prior on the size of its yearly step; and so on for the other three.
        overdispersion: prior on the counts' extra coefficient of variation, under constant rates.
    """

    anchor: Anchor
    _: KW_ONLY
    first_year: int | None = None
    last_year: int | None = None
    periods: Sequence[int] | None = None
    forecast: int = 0
    method: str = "bayes"
    start: Mapping[str, float] | None = None
    growth: dist.Normal = dist.Normal(0.1, 0.25)
    reporting: dist.Normal = dist.Normal(math.log(1 / 3), 0.6)
    onset: dist.Normal = dist.Normal(math.log(1 / 11), 0.8)
    death: dist.Normal = dist.Normal(math.log(1 / 4), 1.0)
    growth_drift: dist.Distribution = dist.LogNormal(math.log(0.05), 0.5)
    reporting_drift: dist.Distribution = dist.LogNormal(math.log(0.1), 0.5)
    onset_drift: dist.Distribution = dist.LogNormal(math.log(0.1), 0.6)
    death_drift: dist.Distribution = dist.LogNormal(math.log(0.1), 0.6)
    overdispersion: dist.Distribution = dist.LogNormal(math.log(0.1), 0.6)

    quantities: ClassVar = (
        "undetected", "known", "aids", "deaths", "new_diagnoses", "new_infections", "undetected_ratio",
        *BY_PERIOD, "anchor", *_DRIFTS, "overdispersion",
    )  # fmt: skip

    def __post_init__(self) -> None:
        require(isinstance(self.anchor, Anchor), "anchor must be an epiberg.Anchor; see Anchor.from_fit.")
        require_choice(option("method"), self.method, ("bayes", "3sls"))
        check_forecast(self.forecast)
        for name, value in (self.start or {}).items():
            require_choice(option("start"), name, STOCKS)
            require(value >= 0, f"{option('start')}: {name} must be zero or more.")
        for name in DRIFTING:
            require(isinstance(getattr(self, name), dist.Normal), f"The prior on {name} must be normal.")
        refuse_unused(self, prior_names(self) * (self.method == "3sls"), "on 3SLS")
        refuse_unused(self, ["overdispersion"] * self.drifts, f"without {option('periods')}")
        refuse_unused(self, _DRIFTS * (not self.drifts), f"with {option('periods')}")

    @property
    def drifts(self) -> bool:
        return self.periods is None and self.method == "bayes"

    def __call__(self, data: Data) -> None:
        priors = [getattr(self, name) for name in DRIFTING]
        centre, sd = jnp.array([prior.loc for prior in priors]), jnp.array([prior.scale for prior in priors])
        if self.drifts:
            drift = jnp.stack([numpyro.sample(name, getattr(self, name)) for name in _DRIFTS])
            walks = numpyro.sample("_walks", RandomWalks(centre, sd, drift, len(data["period"])))
            scales = yearly = walks.reshape(len(DRIFTING), -1)
            extra = 0.0
        else:
            shape = [len(DRIFTING), len(self.periods or ()) + 1]
            levels = dist.Normal(centre[:, None], sd[:, None]).expand(shape)
            scales = numpyro.sample("_levels", levels.to_event(2))
            yearly = scales[:, data["period"]]
            extra = numpyro.sample("overdispersion", self.overdispersion)
        numpyro.deterministic("_scales", scales)

        anchor = numpyro.sample("anchor", dist.LogNormal(*data["anchor"]))
        numpyro.sample("_taper", dist.Normal(shortfall(scales)), obs=jnp.zeros(scales.shape[1]))
        stocks, flows = follow(anchor, rates_from(yearly), data)
        numpyro.deterministic("_stocks", jnp.stack(stocks))
        numpyro.deterministic("_diagnoses", flows.diagnoses)
        for name, flow in zip(FLOWS, flows, strict=True):
            added = data["flows"][name]
            expected = added.expected(jnp.pad(flow, (1, 0)).cumsum())
            pooled = added.since < np.arange(len(added.since))
            noise = Count(expected, jnp.maximum(extra, POOLED_ERROR * pooled + 1e-4))
            numpyro.sample(name, noise.mask(added.seen), obs=added.values)

    table_format = yearly_format(*ROLES)
    read_table = with_stocks
    arrange = arrange_years
    derive = by_year
    annotate_result = annotate
    simulate_case = simulate_years

    def _prior_groups(
        self, simulated: Simulated, dataset: Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        kept = np.array([passes_taper(scales, rng) for scales in simulated.latent["_scales"][0]])
        require(kept.sum() > 1, f"Too few draws keep infections above zero. Raise {option('draws')}.")
        return super()._prior_groups(simulated.only(kept), dataset, rng)

    outcomes_in = staticmethod(observed_by_year)

    def sampler_hints(self, dataset: Dataset) -> SamplerHints:
        if not self.drifts:
            return SamplerHints()
        centres = [float(getattr(self, name).loc) for name in DRIFTING]
        walks = np.repeat(centres, len(dataset.arrays["period"]))
        guess: dict[str, ArrayLike] = {"_walks": walks, "anchor": self.anchor.mean}
        guess |= dict.fromkeys(_DRIFTS, 0.1)
        return SamplerHints("_walks", guess=guess, scales=_DRIFTS, min_information=0.1)

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        if self.method == "bayes":
            return sample(self, dataset)
        sample.refuse("3SLS")
        try:
            return classical_result(self, dataset)
        except InputError as error:
            raise InputError(
                f"{error} Use {option('method', 'bayes')}, or fewer {option('periods')}, or a later "
                f"{option('first_year')}."
            ) from None

    def with_horizon(self, periods: int, table: Yearly) -> Self:
        """A change of rates that the table has yet to reach cannot be foreseen."""
        refuse_in_backtest("last_year", self.last_year)
        last = table.years[-1]
        require(
            (self.anchor.fitted_until or last) <= last,
            f"{option('anchor')} rests on the years up to {self.anchor.fitted_until}, not yet known.",
        )
        changes = self.periods and [year for year in self.periods if year <= last]
        return replace(self, forecast=periods, periods=changes)

    def periods_ahead(self, table: Yearly) -> int:
        return self.forecast


def validation_design() -> tuple[Model, Source]:
    """Only the first row's counts are kept: Taiwan's in 2000."""
    later = np.arange(12)
    stocks = {"known": 2294 + later, "aids": 454, "deaths": 675}
    return HivDiscrete(Anchor(2000, 1796, 300)), pd.DataFrame({"year": 2000 + later} | stocks)
