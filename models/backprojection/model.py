"""The back-projection model: its options, priors and likelihood."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, reduce
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from jax import Array
from numpyro import distributions as dist

from epiberg.data.counts import Counts, read_counts
from epiberg.data.errors import require, require_choice
from epiberg.data.options import ReadOptions
from epiberg.data.sources import Source
from epiberg.inference.coordinates import Start
from epiberg.inference.settings import Sampling
from epiberg.inference.target import AFTER_FIT, Data, Draws, Target
from epiberg.models.backprojection import analysis
from epiberg.models.backprojection.preparation import prepare_counts, with_simulated_counts
from epiberg.models.backprojection.reporting import as_reported, in_batches
from epiberg.models.backprojection.summaries import curve_summaries
from epiberg.models.base import Model
from epiberg.models.components.lags import uncertain_pmf
from epiberg.models.components.noise import Count, CountInRange
from epiberg.models.components.walks import DampedWalk
from epiberg.models.dataset import Dataset
from epiberg.models.equality import ComparedByValue, same
from epiberg.models.priors import prior_names, refuse_unused
from epiberg.models.result import Result
from epiberg.models.simulated_case import PriorDraw, SimulatedCase
from epiberg.simulators.convolution import delayed
from epiberg.simulators.delays import Delay

ROUGHNESS = dist.TransformedDistribution(dist.Normal(-2.5, 1.4), dist.transforms.SoftplusTransform())
"""Lognormal over the small values of smooth waves, with a normal tail that admits a point source."""
TWO_SCORES = dist.Normal().expand([2]).to_event(1)
LOG_CEILING = math.log(1e13)


@dataclass(frozen=True, eq=False)
class BackProjection(ComparedByValue, Model):
    """Infections λ_t behind counts Y_t ~ Poisson(Σ_i λ_i f_{t−i}), with a smooth prior on log λ.

    Attributes:
        incubation: the delay f from infection to onset.
        delays: further delays in series, when the counts are of a later event than onset.
        reporting_delay: from the counted event to its entry in the table, which leaves recent counts short.
        as_of: when the table was extracted, if after its last period.
        method: `bayes` (NUTS), `laplace` (its fast approximation) or `ems` (the classical estimate).
        noise: `poisson`, `negbin` for counts noisier than that, or `auto` to let the counts choose.
        weekday: whether counts depend on the day of the week. None lets them choose.
        pad: steps of infection before the first count; by default the delay's 99th percentile.
        forecast: days to forecast.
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

    quantities: ClassVar = (
        "infections", "onsets", "expected_onsets", "total_infections", "peak_day", "peaked_before",
        "share_before", "rt", "roughness", "persistence", "overdispersion", "weekday_effect", "delay_mean",
    )  # fmt: skip

    def __post_init__(self) -> None:
        for delay in (self.incubation, *self.delays, *filter(None, (self.reporting_delay, self.generation))):
            require(isinstance(delay, Delay), f"{delay!r} is not a delay: make one with epiberg.delays.")
        require_choice("--method", self.method, ("bayes", "laplace", "ems"))
        require_choice("--noise", self.noise, ("auto", "poisson", "negbin"))
        require(self.smooth in range(0, 201, 2), f"--smooth must be even, from 0 to 200, not {self.smooth}.")
        require(self.pad is None or 0 <= self.pad <= 2000, f"--pad must be from 0 to 2000, not {self.pad}.")
        require(0 <= self.forecast <= 3660, f"--forecast must be from 0 to 3660 days, not {self.forecast}.")
        require(2 <= self.bootstraps <= 10_000, f"--bootstraps must be 2 to 10,000, not {self.bootstraps}.")
        require(self.reporting_delay or not self.as_of, "--as-of has no effect without --reporting-delay.")
        require(
            self.method != "ems" or (self.noise != "negbin" and not self.weekday and not self.forecast),
            "EMS has no --noise, --weekday or --forecast. Use --method bayes or laplace for those.",
        )
        refuse_unused(self, prior_names(self) * (self.method == "ems"), "on EMS")
        refuse_unused(self, ["overdispersion"] * (self.noise == "poisson"), "on Poisson noise")

    def __call__(self, data: Data) -> None:
        steps, periods = len(data["steps"]), len(data["counts"])
        fitted_knots, spacing = data["knots"].shape
        roughness = numpyro.sample("roughness", self.roughness)
        persistence = numpyro.sample("persistence", self.persistence)
        walk = DampedWalk(data["level"][0], data["level"][1], roughness, persistence, fitted_knots)
        knots = numpyro.sample("_log_infections", walk)
        if ahead := len(data["ahead"]):
            shocks = numpyro.sample("_future_shocks", dist.Normal().expand([ahead]), infer=AFTER_FIT)
            knots = walk.continued(knots, shocks)
        log_infections = _between_knots(knots, fitted_knots, spacing, steps)[: steps + ahead]
        infections = jnp.exp(jnp.minimum(log_infections, LOG_CEILING))
        numpyro.deterministic("infections", infections[:steps])

        onsets = delayed(infections, self._lag_pmf(data["lags"]))
        length, stride = data["completeness"].size + ahead, data["completeness"].shape[1]
        onsets = jnp.pad(onsets, (stride, 0))[-length:].reshape(-1, stride)
        numpyro.deterministic("expected_onsets", onsets[len(data["lead"]) :].sum(axis=1))

        expected = (onsets[:periods] * data["completeness"]).sum(axis=1)
        if self.weekday:
            log_effect = numpyro.sample("_log_weekday", dist.ZeroSumNormal(0.5, (7,)))
            effect = numpyro.deterministic("weekday_effect", 7 * jax.nn.softmax(log_effect))
            expected *= jnp.dot(data["weekdays"], effect)
        if "batches" in data:
            expected = in_batches(expected, data["batches"])
        numpyro.deterministic("expected_counts", expected)

        extra = numpyro.sample("overdispersion", self.overdispersion) if self._negbin else None
        noise = CountInRange(expected, extra, data["ranges"]) if "ranges" in data else Count(expected, extra)
        numpyro.sample("counts", noise.mask(data["seen"]), obs=data["counts"])

    @property
    def _negbin(self) -> bool:
        """Until a fit has chosen, `auto` is Poisson, unless there is a prior for the extra noise."""
        given = not same(self.overdispersion, type(self).overdispersion)
        return self.noise == "negbin" or (self.noise == "auto" and given)

    def _lag_pmf(self, tables: Sequence[Array]) -> Array:
        pmfs = [
            table if table.ndim == 1 else uncertain_pmf(table, numpyro.sample(f"_delay_{index}", TWO_SCORES))
            for index, table in enumerate(tables)
        ]
        return reduce(jnp.convolve, pmfs)

    def prepare(self, source: Any, reading: ReadOptions | None = None) -> Dataset:
        return prepare_counts(self, source if isinstance(source, Counts) else read_counts(source, reading))

    def derive(self, draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
        grid, expected = dataset.source, draws["expected_onsets"]
        if "weekday_effect" in draws:
            expected = (
                expected * draws["weekday_effect"][..., grid.calendar.weekday(np.arange(expected.shape[-1]))]
            )
        reported = Count(as_reported(expected, grid), draws.get("overdispersion"))
        derived: dict[str, Any] = {"onsets": reported.sample_in_numpy(rng)}
        delays = (self.incubation, *self.delays)
        if any(delay.covariance for delay in delays):
            derived["delay_mean"] = sum(
                delay.mean * np.exp(draws.get(f"_delay_{index}", np.zeros(2)) @ delay.uncertainty_scale[0])
                for index, delay in enumerate(delays)
            )
        # The curve can peak only at a knot, which stands for every step nearer to it than to the next.
        blur = np.rint(grid.spacing * (rng.random(draws["roughness"].shape) - 0.5)).astype(int)
        return derived | curve_summaries(draws["infections"], grid, self.events, self.generation, blur)

    @cached_property
    def _program(self) -> "BackProjection":
        if type(self) is not BackProjection:  # a subclass may have its own equations, and read any option
            return self
        priors = {name: getattr(self, name) for name in prior_names(self)}
        noise = "negbin" if self._negbin else "poisson"
        return BackProjection(Delay("exponential", 1.0), noise=noise, weekday=bool(self.weekday), **priors)

    def _start(self, target: Target, dataset: Dataset, sampling: Sampling) -> Start:
        return analysis.start(self, dataset, sampling)

    def _trial(self, design: Dataset, draw: PriorDraw, rng: np.random.Generator) -> SimulatedCase | None:
        return with_simulated_counts(design, draw)

    def _analyse(self, dataset: Dataset, sampling: Sampling) -> Result:
        return analysis.analyse(self, dataset, sampling)


def _between_knots(knots: Array, fitted: int, spacing: int, steps: int) -> Array:
    """Straight lines through the knots, the last fitted one of which falls on the last step."""
    if spacing == 1:
        return knots
    lines = knots[:-1, None] + jnp.diff(knots)[:, None] * np.arange(1, spacing + 1) / spacing
    return jnp.append(knots[0], lines)[(fitted - 1) * spacing + 1 - steps :]


def validation_design() -> tuple[Model, Source]:
    return BackProjection(Delay("gamma", 5.0, 0.6)), pd.DataFrame({"day": range(1, 61), "onsets": 10})
