"""The under-reporting model: its options, priors and likelihood."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from jax import Array
from numpyro import distributions as dist

from epiberg.data.bundled import example
from epiberg.data.errors import InputError, require, require_choice
from epiberg.data.option_names import option
from epiberg.data.sources import Source
from epiberg.data.yearly import Yearly, yearly_format
from epiberg.inference.target import Data
from epiberg.models.base import Model
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.equality import ComparedByValue
from epiberg.models.hiv.ode.arrange import BY_PERIOD, COUNTS, LIVING, ROLES, arrange_years, with_totals
from epiberg.models.hiv.ode.checks import annotate
from epiberg.models.hiv.ode.classical import ASSUMED_CLASSICALLY, classical_result
from epiberg.models.hiv.ode.quantities import by_year, observed_by_year, rate_summaries
from epiberg.models.hiv.ode.ridge import straighten
from epiberg.models.hiv.years import check_forecast
from epiberg.models.outcomes import refuse_in_backtest
from epiberg.models.priors import prior_names, refuse_unused
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler, SamplerHints
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, reobserved
from epiberg.simulators.underreporting import Rates, State, run_full, run_linear


@dataclass(frozen=True, kw_only=True, eq=False)
class HivOde(ComparedByValue, Model[Yearly]):
    """Undiagnosed HIV, from those found before AIDS and those found only at its onset.

    Attributes:
        first_year: the fit starts from the state at the end of this year.
        last_year: later years are held out, and scored.
        forecast: years to forecast.
        method: `bayes`, or the published `classical` estimate.
        changes: first years of new infection, detection, progression and death rates.
        detected_transmit: whether detected people also infect, at ε times the rate.
        population: susceptible people at the start, for the full nonlinear system.
        recruitment: δ, in that system; by default equal to `other_death`, μ.
        what_if: forecasts with `detection` or `transmission` multiplied, as `[{"detection": 2}]`.
        threshold: a number of diagnoses in all, whose year of passing is forecast.
        infection_rate: prior on λ; and so on for k, a, b, m, ε and X at the start. The defaults for a, b and
            m are centred on Taiwan's Kaplan-Meier means. That for a carries the uncertainty of its 44 cases.
        rate_change: prior on the log of each rate's ratio to its value in the period before.
        overdispersion: prior on the counts' extra coefficient of variation.
        exit_error: the same for exits from the `living_` columns, which are less exact.
    """

    first_year: int | None = None
    last_year: int | None = None
    forecast: int = 0
    method: str = "bayes"
    changes: Sequence[int] = ()
    detected_transmit: bool = False
    population: float | None = None
    other_death: float = 0.002
    recruitment: float | None = None
    what_if: Sequence[Mapping[str, float]] = ()
    threshold: float | None = None
    infection_rate: dist.Distribution = dist.LogNormal(math.log(0.5), 0.8)
    detection_rate: dist.Distribution = dist.LogNormal(math.log(0.3), 0.8)
    progression_undetected: dist.Distribution = dist.LogNormal(-math.log(12.20), 44**-0.5)
    progression_detected: dist.Distribution = dist.LogNormal(-math.log(11.90), 0.3)
    aids_death_rate: dist.Distribution = dist.LogNormal(-math.log(5.45), 0.3)
    detected_infectiousness: dist.Distribution = dist.Kumaraswamy(2.0, 5.0)
    initial_undetected: dist.Distribution | None = None
    rate_change: dist.Distribution = dist.Normal(0.0, 0.4)
    overdispersion: dist.Distribution = dist.LogNormal(math.log(0.1), 0.8)
    exit_error: dist.Distribution = dist.LogNormal(math.log(0.3), 0.5)

    quantities: ClassVar = (
        "undetected", "known", "undetected_ratio", "undetected_per_living_hiv", "new_infections",
        "new_diagnoses", "diagnosed_total", *BY_PERIOD, "progression_undetected",
        "detected_infectiousness", "overdispersion", "what_if_undetected", "what_if_new_infections",
        "what_if_new_diagnoses", "infections_averted",
    )  # fmt: skip

    def __post_init__(self) -> None:
        require_choice(option("method"), self.method, ("bayes", "classical"))
        check_forecast(self.forecast)
        if self.population is not None and not 0 < self.population < 1e11:
            raise InputError(f"{option('population')} must be a number of people.")
        if self.recruitment is not None and not self.population:
            raise InputError(f"{option('recruitment')} needs {option('population')}.")
        for name, rate in (("other_death", self.other_death), ("recruitment", self.recruitment or 0)):
            require(0 <= rate < 1, f"{option(name)} must be a yearly rate from 0 to 1.")
        require(self.threshold is None or self.threshold > 0, f"{option('threshold')} must be above zero.")
        for scenario in self.what_if:
            for name, factor in scenario.items():
                require_choice(option("what_if"), name, ("detection", "transmission"))
                require(
                    0 <= factor <= 10,
                    f"{option('what_if')} multiplies {name} by a factor from 0 to 10, not {factor}.",
                )
        require(
            self.method == "bayes" or not (self.changes or self.detected_transmit),
            "The classical estimate has constant rates and no transmission after detection. Use "
            f"{option('method', 'bayes')}.",
        )
        require(
            self.method == "bayes" or self.population is None,
            "The classical estimate assumes that the susceptible never run short. Drop "
            f"{option('population')}, or use {option('method', 'bayes')}.",
        )
        estimated = [name for name in prior_names(self) if name not in ASSUMED_CLASSICALLY]
        refuse_unused(self, estimated * (self.method == "classical"), "on the classical estimate")
        refuse_unused(self, ["rate_change"] * (not self.changes), f"without {option('changes')}")
        if not self.detected_transmit:
            refuse_unused(self, ["detected_infectiousness"], f"without {option('detected_transmit')}")

    def __call__(self, data: Data) -> None:
        rates = self._rates(data)
        first_prior = self.initial_undetected or dist.LogNormal(data["first_scale"], 2.0)
        course = self._course(numpyro.sample("_initial_undetected", first_prior), rates, data)

        extra = numpyro.sample("overdispersion", self.overdispersion)
        for name, added in data["counts"].items():
            expected = added.expected(getattr(course, f"{name}_total"))
            numpyro.sample(name, Count(expected, extra).mask(added.seen), obs=added.values)

        error = numpyro.sample("_exit_error", self.exit_error) if data["exits"] else 0.0
        entered = dict(zip(LIVING, (course.detected_total, course.late_total, 0), strict=True))
        for name, exits in data["exits"].items():
            expected = exits.expected(entered[name] - getattr(course, name))
            # The last column's net change hides two flows, so the noise is scaled to the turnover instead.
            turnover = jnp.abs(expected) if name != "living_aids_known" else self._onsets(course, exits)
            noise = dist.Normal(expected, jnp.sqrt(1 + turnover + (error * turnover) ** 2))
            numpyro.sample(f"{name}_exits", noise.mask(exits.seen), obs=exits.values)

    def _course(self, first: Any, rates: Rates, data: Data) -> State:
        """The fitted years' course. The forecasts and the rates' summaries are recorded on the way."""
        run = run_full if self.population else run_linear
        start = State(*data["start"])._replace(undetected=first)
        course = run(start, rates, data["changes"], len(data["counts"]["late"].values))
        numpyro.deterministic("_course", jnp.stack(course))

        def forecast(factors: Array) -> Array:
            last = Rates(*(jnp.atleast_1d(rate)[-1] for rate in rates))
            infection, detection = last.infection * factors[0], last.detection * factors[1]
            changed = last._replace(infection=infection, detection=detection)
            end = State(*(value[-1] for value in course))
            return jnp.stack(run(end, changed, jnp.zeros(0), len(data["ahead"])))

        if len(data["ahead"]):
            numpyro.deterministic("_forecasts", jax.vmap(forecast)(data["what_if"]))
        for name, value in rate_summaries(rates).items():
            numpyro.deterministic(name, value)
        return course

    def _demography(self) -> tuple[float, float]:
        return self.other_death, self.other_death if self.recruitment is None else self.recruitment

    def _rates(self, data: Data) -> Rates:
        """`extensions` switch the changes and ε off, so that one compiled sampler fits every variant."""
        names = "infection_rate", "detection_rate", "progression_detected", "aids_death_rate"
        varying = jnp.stack([numpyro.sample(f"_{name}", getattr(self, name)) for name in names])
        if self.changes:
            steps = numpyro.sample("_changes", self.rate_change.expand([4, len(self.changes)]).to_event(2))
            log_ratios = data["extensions"][0] * jnp.pad(steps, ((0, 0), (1, 0))).cumsum(1)
            varying = varying[:, None] * jnp.exp(log_ratios)
        a = numpyro.sample("progression_undetected", self.progression_undetected)
        epsilon = 0.0
        if self.detected_transmit:
            infectiousness = numpyro.sample("detected_infectiousness", self.detected_infectiousness)
            epsilon = data["extensions"][1] * infectiousness
        lam, k, b, m = varying
        return Rates(lam, k, a, b, m, epsilon, *self._demography())

    def _onsets(self, course: State, exits: Any) -> Array:
        return exits.expected(course.detected_total - course.living_hiv)

    table_format = yearly_format(*ROLES)
    read_table = staticmethod(with_totals)
    arrange = arrange_years
    derive = by_year
    annotate_result = annotate

    def sampler_hints(self, dataset: Dataset) -> SamplerHints:
        return SamplerHints(straighten=partial(straighten, self))

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        if self.method == "classical":
            sample.refuse("The classical estimate")
        result = classical_result(self, dataset) if self.method == "classical" else sample(self, dataset)
        result.estimates["quantity"] = result.estimates["quantity"].str.removeprefix("what_if_")
        return result

    def simulate_case(
        self, design: Dataset, draw: PriorDraw, rng: np.random.Generator
    ) -> SimulatedCase | None:
        return reobserved(design, draw, COUNTS)

    def with_horizon(self, periods: int, table: Yearly) -> Self:
        """A change of rates that the table has yet to reach cannot be foreseen."""
        refuse_in_backtest("last_year", self.last_year)
        changes = [year for year in self.changes if year <= table.years[-1]]
        rate_change = self.rate_change if changes else type(self).rate_change
        return replace(self, forecast=periods, changes=changes, rate_change=rate_change)

    def periods_ahead(self, table: Yearly) -> int:
        return self.forecast

    def outcomes_in(self, table: Yearly) -> dict[str, pd.Series]:
        """The number known is forecast without counting noise, and so is no target."""
        return {name: values for name, values in observed_by_year(table).items() if name != "known"}


def validation_design() -> tuple[Model, Source]:
    return HivOde(), pd.read_csv(example("taiwan_hiv_1984_2000")).query("year >= 1993")
