"""The back-projection model: its options, priors and likelihood."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import reduce
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from jax import Array
from numpyro import distributions as dist

from epiberg.data.arriving import Arriving, as_arriving
from epiberg.data.calendar import DAYS_IN
from epiberg.data.counts import COUNTS, Counts
from epiberg.data.errors import InputError, require, require_choice, require_within
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.sources import Source
from epiberg.inference.target import AFTER_FIT, Data
from epiberg.models.backprojection.arrange import arrange_counts
from epiberg.models.backprojection.checks import annotate
from epiberg.models.backprojection.choices import with_choices_made
from epiberg.models.backprojection.classical import by_ems
from epiberg.models.backprojection.hints import curve_hints, padded
from epiberg.models.backprojection.late_reports import is_nearly_complete, with_share_noise
from epiberg.models.backprojection.period_delay import PeriodDelay
from epiberg.models.backprojection.quantities import derive_from_curve
from epiberg.models.backprojection.simulation import simulate_counts
from epiberg.models.base import Model
from epiberg.models.components.lags import uncertain_pmf
from epiberg.models.components.noise import Count, CountInRange
from epiberg.models.components.walks import DampedWalk
from epiberg.models.components.weekdays import weekday_effect
from epiberg.models.dataset import Dataset
from epiberg.models.equality import ComparedByValue, same
from epiberg.models.nowcast.completeness import COMPONENTS
from epiberg.models.outcomes import refuse_in_backtest
from epiberg.models.priors import prior_names, refuse_unused
from epiberg.models.reported import in_batches
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler, SamplerHints
from epiberg.simulators.convolution import delayed
from epiberg.simulators.delays import Delay

ROUGHNESS = dist.TransformedDistribution(dist.Normal(-2.5, 1.4), dist.transforms.SoftplusTransform())
"""Lognormal over the small values of smooth waves, with a normal tail that admits a point source."""
TWO_SCORES = dist.Normal().expand([2]).to_event(1)
LOG_CEILING = math.log(1e13)


@dataclass(frozen=True, eq=False)
class BackProjection(ComparedByValue, Model[Counts]):
    """Infections λ_t behind counts Y_t ~ Poisson(Σ_i λ_i f_{t−i}), with a smooth prior on log λ.

    Attributes:
        incubation: the delay f from infection to onset.
        delays: further delays in series, when the counts are of a later event than onset.
        reporting_delay: from the counted event to its entry in the table, which leaves recent counts short.
            Without it, a table that dates its reports is corrected by a nowcast.
        as_of: when the table was extracted, if after its last period. Reports dated after it are dropped.
        method: `bayes` (NUTS), `laplace` (its fast approximation) or `ems` (the classical estimate).
        noise: `poisson`, `negbin` for counts noisier than that, or `auto` to let the counts choose.
        weekday: whether counts depend on the day of the week. None lets them choose.
        pad: steps of infection before the first count; by default the delay's 99th percentile.
        forecast: days to forecast.
        fade: whether a forecast rise in daily or weekly counts slows, as past ones have.
        events: labels by date, such as `{"1854-09-08": "Pump handle removed"}`.
        generation: the generation time, for R_t.
        smooth: EMS's even smoothing window k.
        published_stop: stop EMS by the published rule, which is too early.
        bootstraps: resamples behind EMS's bands.
        roughness: prior on the standard deviation of the change in growth rate at each knot.
        persistence: prior on the share of the growth rate that carries to the next knot.
        overdispersion: prior on the extra coefficient of variation. Giving one chooses `negbin`.
    """

    incubation: Delay
    _: KW_ONLY
    delays: Sequence[Delay] = ()
    reporting_delay: Delay | None = None
    as_of: str | None = None
    method: str = "bayes"
    noise: str = "auto"
    weekday: bool | None = None
    pad: int | None = None
    forecast: int = 0
    events: Mapping[str, str] = field(default_factory=dict)
    generation: Delay | None = None
    smooth: int = 10
    published_stop: bool = False
    bootstraps: int = 200
    roughness: dist.Distribution = ROUGHNESS
    persistence: dist.Distribution = dist.Kumaraswamy(2.0, 1.0)  # Beta(2, 1), and quicker to compile
    overdispersion: dist.Distribution = dist.LogNormal(math.log(0.15), 1.0)
    fade: bool = True

    quantities: ClassVar = (
        "infections", "onsets", "expected_onsets", "total_infections", "peak_day", "peaked_before",
        "share_before", "rt", "growth_rate", "roughness", "persistence", "overdispersion", "weekday_effect",
        "delay_mean",
    )  # fmt: skip

    def __post_init__(self) -> None:
        for delay in (self.incubation, *self.delays, *filter(None, (self.reporting_delay, self.generation))):
            require(isinstance(delay, Delay), f"{delay!r} is not a delay: make one with epiberg.delays.")
        require_choice(option("method"), self.method, ("bayes", "laplace", "ems"))
        require_choice(option("noise"), self.noise, ("auto", "poisson", "negbin"))
        if self.smooth not in range(0, 201, 2):
            raise InputError(f"{option('smooth')} must be even, from 0 to 200, not {self.smooth}.")
        require_within("pad", self.pad, 0, 2000)
        require_within("forecast", self.forecast, 0, 3660, "days")
        require_within("bootstraps", self.bootstraps, 2, 10_000)
        require(
            not any(
                isinstance(each, PeriodDelay) for each in (self.incubation, *self.delays, self.generation)
            ),
            f"The folder of a nowcast serves only as {option('reporting_delay')}.",
        )
        require(
            self.method != "ems" or (self.noise != "negbin" and not self.weekday and not self.forecast),
            f"EMS has no {option('noise')}, {option('weekday')} or {option('forecast')}. Use "
            f"{option('method', 'bayes')} or laplace for those.",
        )
        require(self.fade or self.method != "ems", f"EMS does not forecast: drop {option('fade', False)}.")
        refuse_unused(self, prior_names(self) * (self.method == "ems"), "on EMS")
        refuse_unused(self, ["overdispersion"] * (self.noise == "poisson"), "on Poisson noise")

    def __call__(self, data: Data) -> None:
        steps, periods = len(data["steps"]), len(data["counts"])
        fitted_knots, spacing = data["knots"].shape
        roughness = numpyro.sample("roughness", self.roughness)
        persistence = numpyro.sample("persistence", self.persistence)
        level, level_sd = data["level"]
        walk = DampedWalk(level, level_sd, roughness, persistence, fitted_knots, data.get("spare_knots", 0))
        knots = numpyro.sample("_log_infections", walk)
        if ahead := len(data["ahead"]):
            shocks = numpyro.sample("_future_shocks", dist.Normal().expand([ahead]), infer=AFTER_FIT)
            knots = walk.continued(knots, shocks)
        log_infections = _between_knots(knots, fitted_knots, spacing, steps)[: steps + ahead]
        real = jnp.append(data["steps"], np.ones(ahead))
        infections = jnp.exp(jnp.minimum(log_infections, LOG_CEILING)) * real
        numpyro.deterministic("infections", infections[:steps])

        onsets = delayed(infections, self._lag_pmf(data["lags"]))
        length, stride = data["completeness"].size + ahead, data["completeness"].shape[1]
        onsets = jnp.pad(onsets, (stride, 0))[-length:].reshape(-1, stride)
        numpyro.deterministic("expected_onsets", onsets[len(data["lead"]) :].sum(axis=1))

        expected = (onsets[:periods] * data["completeness"]).sum(axis=1)
        if "share_components" in data:
            scores = numpyro.sample("_share_scores", dist.Normal().expand([COMPONENTS]).to_event(1))
            expected *= jnp.exp(jnp.dot(data["share_components"], scores))
        if self.weekday:
            expected *= jnp.dot(data["weekdays"], weekday_effect())
        if "batches" in data:
            expected = in_batches(expected, data["batches"])
        numpyro.deterministic("expected_counts", expected)

        extra = None
        if self._noise == "negbin":
            extra = numpyro.sample("overdispersion", self.overdispersion) * data["extra_noise"]
        if "share_noise" in data:
            extra = with_share_noise(extra, data["share_noise"])
        noise = CountInRange(expected, extra, data["ranges"]) if "ranges" in data else Count(expected, extra)
        numpyro.sample("counts", noise.mask(data["seen"]), obs=data["counts"])

    @property
    def _noise(self) -> str:
        """Until a fit has chosen, `auto` is Poisson, unless there is a prior for the extra noise."""
        given = not same(self.overdispersion, type(self).overdispersion)
        return ("negbin" if given else "poisson") if self.noise == "auto" else self.noise

    def _as_poisson(self, dataset: Dataset) -> tuple[Self, Dataset]:
        """With its extra noise switched off, the negative binomial's compiled code serves for Poisson too."""
        if type(self) is not BackProjection:  # a subclass's own equations may not have the switch
            return replace(self, noise="poisson"), dataset
        return replace(self, noise="negbin"), replace(dataset, arrays={**dataset.arrays, "extra_noise": 0.0})

    def _lag_pmf(self, tables: Sequence[Array]) -> Array:
        pmfs = [
            table if table.ndim == 1 else uncertain_pmf(table, numpyro.sample(f"_delay_{index}", TWO_SCORES))
            for index, table in enumerate(tables)
        ]
        return reduce(jnp.convolve, pmfs)

    table_format = COUNTS
    arrange = arrange_counts
    derive = derive_from_curve
    annotate_result = annotate
    simulate_case = simulate_counts

    def read_table(self, rows: RawTable) -> Counts:
        delay = self.reporting_delay
        return as_arriving(rows, self.as_of or None, delay.mean if delay else None)

    def sampler_hints(self, dataset: Dataset) -> SamplerHints:
        hints = curve_hints(self, dataset)
        if type(self) is not BackProjection:  # a subclass may have its own equations, and read any option
            return hints
        priors = {name: getattr(self, name) for name in prior_names(self)}
        any_delay = Delay("exponential", 1.0)
        program = BackProjection(any_delay, noise=self._noise, weekday=bool(self.weekday), **priors)
        return replace(hints, program=program, padding=padded(dataset))

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        if self.method == "ems":
            sample.refuse("EMS")
            return by_ems(self, dataset, sample.settings.seed)
        model, reasons = with_choices_made(self, dataset, sample)
        result = sample.laplace(model, dataset) if self.method == "laplace" else sample(model, dataset)
        result.details |= {"noise": model.noise, "weekday": model.weekday, "choices": reasons}
        return result

    def with_horizon(self, periods: int, table: Counts) -> Self:
        refuse_in_backtest("as_of", self.as_of)
        require(self.method != "ems", f"EMS does not forecast. Use {option('method', 'bayes')} or laplace.")
        return replace(self, forecast=math.floor(periods * DAYS_IN[table.calendar.unit]))

    def periods_ahead(self, table: Counts) -> int:
        return math.ceil(self.forecast / DAYS_IN[table.calendar.unit])

    def outcomes_in(self, table: Counts) -> dict[str, pd.Series]:
        series = table.to_series()
        if isinstance(table, Arriving) and table.triangle and not table.at_cutoff:
            series = series.where(is_nearly_complete(table.triangle))  # the others cannot score a forecast
        return {"onsets": series}


def _between_knots(knots: Array, fitted: int, spacing: int, steps: int) -> Array:
    """Straight lines through the knots, the last fitted one of which falls on the last step."""
    if spacing == 1:
        return knots
    lines = knots[:-1, None] + jnp.diff(knots)[:, None] * np.arange(1, spacing + 1) / spacing
    return jnp.append(knots[0], lines)[(fitted - 1) * spacing + 1 - steps :]


def validation_design() -> tuple[Model, Source]:
    return BackProjection(Delay("gamma", 5.0, 0.6)), pd.DataFrame({"day": range(1, 61), "onsets": 10})
