"""The heterogeneous-activity model: its options, priors and likelihood."""

import math
from dataclasses import dataclass
from types import NoneType
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions as dist

from epiberg.data.calendar import DAYS_IN
from epiberg.data.errors import InputError, require, require_within
from epiberg.data.option_names import option
from epiberg.data.sources import Source
from epiberg.data.yearly import Yearly, yearly_format
from epiberg.inference.target import Data
from epiberg.models.base import Model
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.equality import ComparedByValue
from epiberg.models.hiv.activity.arrange import AIDS_CASES, FIT_STEPS, arrange_cases, read_cases
from epiberg.models.hiv.activity.checks import annotate
from epiberg.models.hiv.activity.classical import simulate_once
from epiberg.models.hiv.activity.quantities import summarise_course
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, reobserved
from epiberg.simulators.activity import Parameters, run
from epiberg.simulators.delays import Delay


@dataclass(frozen=True, kw_only=True, eq=False)
class HivActivity(ComparedByValue, Model[Yearly | None]):
    """HIV where partner change is gamma-distributed. Fit it to `year,aids_cases`, or to None to simulate.

    In a fit, `r0` or `beta`, the duration and `aids_share` are the centres of the default priors.

    Attributes:
        mean: m, new partners a year; `variance` is σ², and 0 for the homogeneous model.
        r0: β (m + σ²/m) D over the classes in use; 5 unless `beta` is given.
        duration: D, the mean infectious years; 7 unless `incubation` is given.
        classes: nodes of Gaussian quadrature; by default the six published classes.
        incubation: a delay (in days, like every delay), to make ν depend on time since infection.
        aids_share: p. Likewise `other_death` is μ, `aids_death` d, and `recruitment` Λ.
        count_recovered: whether people no longer infectious still count as partners.
        years: the length of the run.
        population: the people at risk when the epidemic began; needed for a fit.
        lead: years from its beginning to the first count, in a fit.
    """

    mean: float = 5.0
    variance: float = 25.0
    r0: float | None = None
    beta: float | None = None
    duration: float | None = None
    classes: int | None = None
    incubation: Delay | None = None
    aids_share: float = 0.3
    other_death: float = 0.02
    aids_death: float = 1.0
    recruitment: float = 0.0133
    count_recovered: bool = False
    years: int = 40
    population: float | None = None
    lead: int = 5
    r0_prior: dist.Distribution | None = None
    duration_prior: dist.Distribution | None = None
    aids_share_prior: dist.Distribution | None = None
    first_infected_prior: dist.Distribution | None = None
    overdispersion_prior: dist.Distribution = dist.LogNormal(math.log(0.1), 0.7)

    quantities: ClassVar = (
        "undetected", "aids_cases", "aids_incidence", "prevalence", "infectious", "peak_incidence",
        "peak_time", "years_above_half_peak", "attack_rate", "growth_rate", "r0", "r0_threshold", "beta",
        "duration", "aids_share", "first_infected", "overdispersion",
    )  # fmt: skip

    def __post_init__(self) -> None:
        require(self.r0 is None or self.beta is None, f"Give {option('r0')} or {option('beta')}, not both.")
        if self.r0_prior and (self.r0 or self.beta):
            raise InputError(f"Give {option('r0')} or {option('beta')}, or a prior on r0, not both.")
        if self.duration is not None and self.incubation is not None:
            raise InputError(f"{option('incubation')} sets the duration: drop {option('duration')}.")
        ranges = {
            "mean": (0.01, 1000), "variance": (0, 1e6), "r0": (0.01, 1000), "beta": (1e-6, 100),
            "duration": (0.05, 100), "classes": (1, 40), "aids_share": (0.001, 1), "other_death": (0, 1),
            "aids_death": (0, 50), "recruitment": (0, 1), "years": (1, 200), "population": (10, 1e11),
            "lead": (0, 50),
        }  # fmt: skip
        for name, (low, high) in ranges.items():
            require_within(name, getattr(self, name), low, high)

    @property
    def infectious_years(self) -> float:
        return self.incubation.mean / DAYS_IN["year"] if self.incubation else self.duration or 7.0

    def __call__(self, data: Data) -> None:
        r0 = numpyro.sample("r0", self.r0_prior or dist.LogNormal(jnp.log(data["r0"]), 0.7))
        duration_prior = self.duration_prior or dist.LogNormal(math.log(self.infectious_years), 0.2)
        duration = numpyro.sample("duration", duration_prior)
        share = numpyro.sample("aids_share", self.aids_share_prior or _around(self.aids_share))
        first_prior = self.first_infected_prior or dist.LogNormal(data["first_scale"], 2.0)
        first = numpyro.sample("first_infected", first_prior)

        setting, population = data["setting"], data["population"]
        beta = r0 / duration / setting.classes.effective_partners
        seed = first / (first + population)
        parameters = Parameters(beta, duration, share, seed * share, seed * (1 - share))
        fitted = run(parameters, setting, data["fitted_times"])
        expected = population * jnp.diff(fitted.aids_total)[self.lead :]
        extra = numpyro.sample("overdispersion", self.overdispersion_prior)
        numpyro.sample("cases", Count(jnp.abs(expected), extra).mask(data["seen"]), obs=data["cases"])

        course = run(parameters, setting, data["times"])
        for name, value in summarise_course(course, parameters, setting, data["times"], FIT_STEPS).items():
            if name != "r0":
                numpyro.deterministic(name, value)
        year_ends = slice(None, None, FIT_STEPS)
        numpyro.deterministic("undetected", population * (course.infectious + course.recovered)[year_ends])
        new_aids = jnp.diff(course.aids_total[year_ends], prepend=np.nan)
        numpyro.deterministic("aids_cases", population * new_aids)

    table_format = yearly_format(AIDS_CASES)._replace(typed=NoneType)
    read_table = staticmethod(read_cases)
    arrange = arrange_cases
    annotate_result = annotate

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        if dataset.source is not None:
            return sample(self, dataset)
        sample.refuse("A simulation")
        return simulate_once(self, dataset)

    def simulate_case(
        self, design: Dataset, draw: PriorDraw, rng: np.random.Generator
    ) -> SimulatedCase | None:
        return reobserved(design, draw, ("cases",))


def _around(share: float) -> dist.Distribution:
    log_odds = math.log(share / max(1 - share, 0.01))
    return dist.TransformedDistribution(dist.Normal(log_odds, 0.5), dist.transforms.SigmoidTransform())


def validation_design() -> tuple[Model, Source]:
    counts = pd.DataFrame({"year": range(1981, 1991), "aids_cases": 10})
    return HivActivity(r0=3.0, population=100_000, lead=2, years=20), counts
