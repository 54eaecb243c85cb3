"""The spread of sexual activity, from a survey of partners."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import numpyro
import pandas as pd
import xarray as xr
from numpyro import distributions as dist
from scipy import stats

from epiberg.data import cells
from epiberg.data.columns import Columns
from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable, TableFormat
from epiberg.data.roles import Role
from epiberg.data.sources import Source
from epiberg.inference.predictive import Simulated
from epiberg.inference.target import Data, Draws
from epiberg.models.base import Model
from epiberg.models.components.noise import Count
from epiberg.models.dataset import Dataset
from epiberg.models.equality import ComparedByValue
from epiberg.models.misfit import is_wide_gap, warn_of_misfit
from epiberg.models.pointwise import MAX_ENTRIES, for_each_case
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler
from epiberg.models.simulated_case import PriorDraw, SimulatedCase, with_arrays

PARTNERS = Role(("partners",), ("(new|n|number_of)_partners",))
PEOPLE = Role(("people",), ("respondents|count|frequency|n",))
MAX_ANSWERS = 5000


@dataclass(frozen=True, kw_only=True, eq=False)
class PartnerSurvey(ComparedByValue, Model[Columns]):
    """Each answer is Poisson at the person's own rate, and rates are gamma: so answers are negative binomial.

    Attributes:
        recall_months: the span that the question covers. Results are yearly rates.
        mean: prior on the mean yearly rate m.
        variation: prior on σ / m.
    """

    recall_months: float = 12.0
    mean: dist.Distribution = dist.LogNormal(math.log(5), 2.0)
    variation: dist.Distribution = dist.LogNormal(0.0, 1.0)

    quantities: ClassVar = ("mean", "variance", "effective_partners", "variation")
    table_format = TableFormat((PARTNERS, PEOPLE))

    def __post_init__(self) -> None:
        require(
            0 < self.recall_months <= 1200, f"{option('recall_months')} must be above zero, and at most 1200."
        )

    def __call__(self, data: Data) -> None:
        mean, variation = numpyro.sample("mean", self.mean), numpyro.sample("variation", self.variation)
        numpyro.deterministic("variance", (variation * mean) ** 2)
        numpyro.deterministic("effective_partners", mean * (1 + variation**2))
        answers = Count(mean * self.recall_months / 12, variation)
        numpyro.factor("_answers", data["people"] @ answers.log_prob(data["partners"]))

    def read_table(self, table: RawTable) -> Columns:
        """`partners` for each respondent, or with the number of `people` who gave each answer."""
        answers = table.parse(table.need(PARTNERS), cells.count)
        header = table.find(PEOPLE)
        weights = table.parse(header, cells.count) if header else np.ones(len(answers))
        given = ~np.isnan(answers + weights)
        partners, index = np.unique(answers[given], return_inverse=True)
        people = np.bincount(index, weights[given])
        if people.sum() < 5 or people @ partners <= 0:
            raise InputError(f"{table.name}: a fit needs 5 answers, not all zero.")
        if len(partners) > MAX_ANSWERS:
            raise InputError(f"{table.name}: over {MAX_ANSWERS:,} different answers. Check the column.")
        table.origin.notes.append(
            f"{people.sum():,.0f} answers; {(~given).sum():,} rows without one were set aside."
        )
        return Columns({"partners": partners, "people": people}, partners, table.origin)

    def arrange(self, table: Columns) -> Dataset:
        return Dataset(table.arrays, table.origin, {"partners": table.labels})

    def simulate_case(
        self, design: Dataset, draw: PriorDraw, rng: np.random.Generator
    ) -> SimulatedCase | None:
        spread, size = draw.parameters["variation"] ** 2, int(design.arrays["people"].sum())
        rates = draw.parameters["mean"] * rng.gamma(1 / spread, spread, size)
        answers = np.unique(rng.poisson(rates * self.recall_months / 12), return_counts=True)
        spare = min(size, MAX_ANSWERS) - len(answers[0])
        if spare < 0 or not answers[0].any():
            return None
        partners, people = (np.pad(values.astype(float), (0, spare)) for values in answers)
        return SimulatedCase(draw.parameters, with_arrays(design, {"partners": partners, "people": people}))

    def annotate_result(self, result: Result, dataset: Dataset, sample: Sampler) -> None:
        result.groups["constant_data"] = dataset.labelled({"people": dataset.arrays["people"]}, leading=())
        partners, people = dataset.arrays["partners"], dataset.arrays["people"]
        posterior = result.groups["posterior"]
        mean = posterior["mean"].to_numpy()[..., None]
        size = posterior["variation"].to_numpy()[..., None] ** -2
        if mean.size * people.sum() <= MAX_ENTRIES and (people == people.round()).all():
            places = np.repeat(np.arange(len(people)), people.astype(int))
            chance = size / (size + mean * self.recall_months / 12)
            result.groups |= for_each_case("answers", stats.nbinom.logpmf(partners[places], size, chance))
        middle = {name: posterior[name].median().to_numpy() for name in ("mean", "variation")}
        at_most, shares = np.stack([partners - 1, partners]), people.cumsum() / people.sum()
        gap = np.abs(self._share_up_to(at_most, middle) - [shares - people / people.sum(), shares]).max()
        if is_wide_gap(gap, people.sum()):
            evidence = (
                f"its share with at most so many partners is up to {100 * gap:.0f} points from the survey's"
            )
            warn_of_misfit(result, evidence, "Look for a separate group, or for rounded answers.")

    def _share_up_to(self, partners: np.ndarray, draws: Draws) -> np.ndarray:
        mean, size = draws["mean"][..., None] * self.recall_months / 12, draws["variation"][..., None] ** -2
        return stats.nbinom.cdf(partners, size, size / (size + mean))

    def _prior_groups(
        self, simulated: Simulated, dataset: Dataset, rng: np.random.Generator
    ) -> dict[str, xr.Dataset]:
        partners, people, name = dataset.arrays["partners"], dataset.arrays["people"], "share_with_at_most"
        return {
            "prior": dataset.labelled(simulated.latent),
            "prior_predictive": dataset.labelled({name: self._share_up_to(partners, simulated.latent)}),
            "observed_data": dataset.labelled({name: people.cumsum() / people.sum()}, leading=()),
        }


def validation_design() -> tuple[Model, Source]:
    return PartnerSurvey(), pd.DataFrame({"partners": [1, 3], "people": 100})
