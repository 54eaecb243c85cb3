"""The staged model: its options, priors and likelihood."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions as dist

from epiberg.data.bundled import example
from epiberg.data.errors import require, require_choice, require_within
from epiberg.data.option_names import option
from epiberg.data.sources import Source
from epiberg.data.yearly import Yearly
from epiberg.inference.target import Data
from epiberg.models.base import Model
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.equality import ComparedByValue
from epiberg.models.hiv.staged.arrange import (
    LAST_YEAR,
    SERIES,
    STAGED_TABLE,
    YEARLY,
    arrange_stages,
    read_stages,
)
from epiberg.models.hiv.staged.checks import annotate
from epiberg.models.hiv.staged.curves import CURVES, Curves, infections_and_rates
from epiberg.models.hiv.staged.hints import DRIFTS, staged_hints, too_few_to_sample
from epiberg.models.hiv.staged.quantities import by_year
from epiberg.models.hiv.years import FIRST_INFECTIONS, check_forecast
from epiberg.models.outcomes import refuse_in_backtest
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler, SamplerHints
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, reobserved
from epiberg.simulators.staged_hiv import run


@dataclass(frozen=True, kw_only=True, eq=False)
class HivStaged(ComparedByValue, Model[Yearly]):
    """Infections, the undiagnosed and the time to diagnosis, from CD4 counts at diagnosis.

    Attributes:
        first_year: the first year of HIV diagnoses to fit; by default 1984, or when they were first counted.
        last_year: later years are held out, and scored.
        aids_until: the last year in which all AIDS cases are fitted, before therapy; None for no such year.
        survivors_to: earlier diagnoses count only those who were alive when this year began.
        progression: multiplies the rates at which untreated HIV passes through the CD4 stages.
        forecast: years to forecast.
        method: `bayes`, or `laplace` to approximate the posterior without sampling. By default it is
            sampled, unless the table has next to no CD4 counts.
        growth_drift: prior on σ, the yearly change in the growth of infections.
        testing_drift: prior on τ, the yearly step that the log diagnosis rates share.
        stage_drift: prior on ω, the step that each takes alone.
        overdispersion: prior on the counts' extra coefficient of variation.
    """

    first_year: int | None = None
    last_year: int | None = None
    aids_until: int | None = 1995
    survivors_to: int | None = None
    progression: float = 1.0
    forecast: int = 0
    method: str | None = None
    growth_drift: dist.Distribution = dist.LogNormal(math.log(0.1), 0.7)
    testing_drift: dist.Distribution = dist.LogNormal(math.log(0.05), 0.7)
    stage_drift: dist.Distribution = dist.LogNormal(math.log(0.03), 0.7)
    overdispersion: dist.Distribution = dist.LogNormal(math.log(0.1), 0.75)

    quantities: ClassVar = (*YEARLY, "diagnosis_rate", *DRIFTS, "overdispersion")

    def __post_init__(self) -> None:
        require_choice(option("method"), self.method or "bayes", ("bayes", "laplace"))
        if str(self.aids_until) == "none":
            object.__setattr__(self, "aids_until", None)
        check_forecast(self.forecast)
        for name in ("first_year", "last_year", "aids_until", "survivors_to"):
            year = getattr(self, name)
            require(
                year is None or FIRST_INFECTIONS <= year <= LAST_YEAR,
                f"{option(name)} must be a year from {FIRST_INFECTIONS} to {LAST_YEAR}, not {year}.",
            )
        require_within("progression", self.progression, 0.5, 1.5)

    def __call__(self, data: Data) -> None:
        drifts = [numpyro.sample(name, getattr(self, name)) for name in DRIFTS]
        curves = numpyro.sample("_curves", Curves(data["years"], data["onset"], *drifts))
        infections, rates = infections_and_rates(curves.reshape(-1, CURVES), data["years"])
        course = run(infections, rates, data["progression"])

        diagnoses = course.diagnoses * data["recorded"]
        by_cd4, with_aids = diagnoses[:4], diagnoses[4]
        without_aids = by_cd4.sum(axis=0)
        # With no count of those found with AIDS, the CD4 counts can show only how the rest divide.
        has_total_alone = data["seen"][:, SERIES.index("new_hiv")]
        share = jnp.where(has_total_alone, data["staged"] / (without_aids + 1e-9), data["share_staged"])
        unstaged = (1 - data["share_staged"]) * without_aids
        expected = jnp.stack([*(share * by_cd4), unstaged, without_aids + with_aids, with_aids, course.aids])
        noise = Count(expected.T, numpyro.sample("overdispersion", self.overdispersion))
        numpyro.sample("counts", noise.mask(data["seen"]), obs=data["counts"])

    table_format = STAGED_TABLE
    read_table = staticmethod(read_stages)
    arrange = arrange_stages
    derive = by_year
    annotate_result = annotate

    def sampler_hints(self, dataset: Dataset) -> SamplerHints:
        """Every option but the priors acts through the arrays, so one compiled sampler serves them all."""
        program = HivStaged(**{name: getattr(self, name) for name in (*DRIFTS, "overdispersion")})
        return replace(staged_hints(dataset), program=program if type(self) is HivStaged else None)

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        sample.approximation(self, dataset)  # kept, for the other rates of progression
        if self.method or not too_few_to_sample(dataset, sample.settings):
            return (sample.laplace if self.method == "laplace" else sample)(self, dataset)
        result = sample.laplace(self, dataset)
        result.warnings.append(
            "With so few CD4 counts the posterior is approximated, by Laplace's method. "
            f"{option('method', 'bayes')} samples it, but can take many minutes and fail to converge."
        )
        return result

    def simulate_case(
        self, design: Dataset, draw: PriorDraw, rng: np.random.Generator
    ) -> SimulatedCase | None:
        return reobserved(design, draw, ("counts",))

    def with_horizon(self, periods: int, table: Yearly) -> Self:
        refuse_in_backtest("last_year", self.last_year)
        return replace(self, forecast=periods)

    def periods_ahead(self, table: Yearly) -> int:
        return self.forecast

    def outcomes_in(self, table: Yearly) -> dict[str, pd.Series]:
        return {"new_diagnoses": pd.Series(table["new_hiv"], table.years)}


def validation_design() -> tuple[Model, Source]:
    return HivStaged(), example("simulated_hiv_stages")
