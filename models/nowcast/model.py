"""The nowcast: its options, priors and likelihood."""

import math
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions as dist

from epiberg.data.errors import require_choice, require_within
from epiberg.data.option_names import option
from epiberg.data.raw_table import RawTable
from epiberg.data.sources import Source
from epiberg.data.triangle import TRIANGLE_FORMAT, Triangle, as_triangle
from epiberg.inference.coordinates import Whitened
from epiberg.inference.target import Data, Target
from epiberg.models.base import Model
from epiberg.models.components.log_gamma import log_gamma
from epiberg.models.dataset import Dataset
from epiberg.models.nowcast.arrange import arrange_triangle, eventual_outcomes
from epiberg.models.nowcast.checks import annotate
from epiberg.models.nowcast.classical import by_chain_ladder
from epiberg.models.nowcast.completion import complete_counts
from epiberg.models.nowcast.coordinates import rescaled_about
from epiberg.models.nowcast.effects import EFFECTS, SCALE_SPREAD
from epiberg.models.nowcast.equations import expected_counts
from epiberg.models.nowcast.likelihood import log_likelihood
from epiberg.models.nowcast.max_delay import LONGEST
from epiberg.models.nowcast.mode import USUAL_OVERDISPERSION, find_mode
from epiberg.models.nowcast.simulation import simulate_reports
from epiberg.models.nowcast.window import Window
from epiberg.models.outcomes import Outcomes, refuse_in_backtest
from epiberg.models.result import Result
from epiberg.models.sampler import Sampler, SamplerHints


@dataclass(frozen=True)
class Nowcast(Model[Triangle]):
    """Reports n(t, d) ~ NegBin(λ_t p(t, d)) of the cases of period t, at each delay d.

    p follows from a hazard of being reported, which depends on the delay and on the period of the report.

    Attributes:
        as_of: reports made after it are dropped. By default it is the date of the last.
        max_delay: the periods within which a report counts. By default they cover 99 % of the delays seen.
        sum: the periods in `eventual_sum`: by default 7 days, 4 weeks, 3 months or 4 quarters.
        method: `bayes` (NUTS), `laplace` (its fast approximation) or `chain-ladder` (the classical estimate).
    """

    _: KW_ONLY
    as_of: str | int | date | None = None
    max_delay: int | None = None
    sum: int | None = None
    method: str = "bayes"

    quantities: ClassVar = (
        "eventual", "eventual_sum", "share_reported", "growth_rate", "overdispersion", "report_noise_sd",
        "pace_sd", "drift_sd",
    )  # fmt: skip
    _looks_back: ClassVar = True

    def __post_init__(self) -> None:
        require_choice(option("method"), self.method, ("bayes", "laplace", "chain-ladder"))
        require_within("max_delay", self.max_delay, 1, LONGEST, "periods")
        require_within("sum", self.sum, 1, 366, "periods")

    def __call__(self, data: Data) -> None:
        effects = {name: effect for name, effect in EFFECTS.items() if name in data["bases"]}
        overdispersion = numpyro.sample("overdispersion", _about(USUAL_OVERDISPERSION, SCALE_SPREAD))
        scales = {
            name: numpyro.sample(f"{name}_sd", _about(effect.usual_scale, effect.spread))
            if effect.usual_scale
            else 1.0
            for name, effect in effects.items()
        }
        coefficients = {}
        for name in effects:
            shape = [each.shape[1] for each in data["bases"][name]]
            coefficients[name] = numpyro.sample(f"_{name}", dist.Normal(0.0, scales[name]).expand(shape))

        expected = expected_counts(jnp, coefficients, data)
        numpyro.factor("counts", log_likelihood(jnp, log_gamma, expected, overdispersion**-2, data))

    table_format = TRIANGLE_FORMAT
    arrange = arrange_triangle
    derive = complete_counts
    annotate_result = annotate
    simulate_case = simulate_reports

    def read_table(self, rows: RawTable) -> Triangle:
        return as_triangle(rows, self.as_of)

    def sampler_hints(self, dataset: Dataset) -> SamplerHints:
        if not self._has_equations_of(Nowcast):
            return SamplerHints()
        return SamplerHints(program=Nowcast(), first_draws=3000)

    def _whitened(self, dataset: Dataset, target: Target) -> Whitened | None:
        if not self._has_equations_of(Nowcast):
            return None
        mode = find_mode(dataset.arrays)
        return Whitened(rescaled_about(mode, target, dataset.arrays), mode.converged)

    def estimate_from(self, dataset: Dataset, sample: Sampler) -> Result:
        if self.method == "chain-ladder":
            sample.refuse("The chain ladder")
            return by_chain_ladder(self, dataset)
        return sample.laplace(self, dataset) if self.method == "laplace" else sample(self, dataset)

    def outcomes_in(self, table: Triangle) -> dict[str, pd.Series]:
        labels = table.calendar.labels(np.arange(table.last + 1))
        return {"eventual": pd.Series(table.totals(), labels)}

    def _at_cutoff(self, table: Triangle, cutoff: int) -> tuple[Dataset, Outcomes]:
        refuse_in_backtest("as_of", self.as_of)
        dataset = self.arrange(table.until(cutoff))
        return dataset, eventual_outcomes(self, Window(table, dataset.source.max_delay))


def _about(median: float, spread: float) -> dist.Distribution:
    return dist.LogNormal(math.log(median), spread)


def validation_design() -> tuple[Model, Source]:
    weeks, delays = np.nonzero(np.add.outer(np.arange(24), np.arange(4)) < 24)
    dates = np.datetime64("2024-01-01") + 7 * weeks
    table = pd.DataFrame({"date": dates, "report_date": dates + 7 * delays, "count": 40 // 2**delays})
    return Nowcast(max_delay=3), table
