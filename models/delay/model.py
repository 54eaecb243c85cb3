"""The delay model: its options, priors and likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions as dist

from epiberg.data.calendar import DAYS_IN
from epiberg.data.durations import Durations, read_durations
from epiberg.data.errors import require, require_choice
from epiberg.data.options import ReadOptions
from epiberg.data.sources import Source
from epiberg.inference.settings import Sampling
from epiberg.inference.target import Data
from epiberg.models.base import Model
from epiberg.models.dataset import Dataset
from epiberg.models.delay.comparison import compare_families
from epiberg.models.delay.likelihood import distinct_cases, log_likelihoods
from epiberg.models.delay.trial import simulated_cases
from epiberg.models.equality import ComparedByValue
from epiberg.models.result import Result
from epiberg.models.simulated_case import PriorDraw, SimulatedCase
from epiberg.simulators.delays import FAMILIES

MAX_DISTINCT = 20_000


@dataclass(frozen=True, kw_only=True, eq=False)
class DelayDistribution(ComparedByValue, Model):
    """Fits each of `families` to durations, and ranks them by leave-one-out cross-validation.

    Attributes:
        unit: `days`, `weeks`, `months` or `years`; by default the one in the column's header, or days.
        mean: prior on the mean; by default lognormal, within a factor of 20 of the durations' own scale.
        spread: prior on 1/√shape (gamma), sdlog (lognormal) or 1/shape (Weibull).
    """

    families: Sequence[str] = FAMILIES
    unit: str | None = None
    mean: dist.Distribution | None = None
    spread: dist.Distribution = dist.LogNormal(math.log(0.6), 0.7)

    def __post_init__(self) -> None:
        require(self.families, "Name at least one family.")
        for family in self.families:
            require_choice("--family", family, FAMILIES)
        require_choice("--unit", (self.unit or "day").removesuffix("s"), DAYS_IN)

    def __call__(self, data: Data) -> None:
        mean = numpyro.sample("mean", self.mean or dist.LogNormal(data["log_scale"], 1.5))
        spread = numpyro.sample("spread", self.spread)
        cases = data["cases"]
        numpyro.factor("_durations", cases.repeats @ log_likelihoods(data["family"], mean, spread, cases))

    def prepare(self, source: Any, reading: ReadOptions | None = None) -> Dataset:
        durations = source if isinstance(source, Durations) else read_durations(source, reading)
        name, unit = durations.origin.name, (self.unit or durations.unit or "day").removesuffix("s")
        require(durations.unit in (None, unit), f"{name} is in {durations.unit}s, but --unit says {unit}s.")
        cases = distinct_cases(durations)
        require(
            len(cases.repeats) <= MAX_DISTINCT,
            f"{name} has {len(cases.repeats):,} distinct durations and the limit is {MAX_DISTINCT:,}. "
            "Round them.",
        )
        ended = np.isfinite(durations.longest)
        require(
            durations.whole_days or len(np.unique(durations.shortest[ended])) > 1,
            f"{name}: every duration that ended is the same, so there is no distribution to fit.",
        )
        middles = np.where(ended, (durations.shortest + durations.longest) / 2, durations.shortest)
        log_scale = np.log((middles.sum() + 0.5 * durations.whole_days) / ended.sum())
        arrays = {
            "cases": cases,
            "log_scale": log_scale,
            "family": np.array(FAMILIES.index(self.families[0])),
        }
        return Dataset(arrays, durations.origin, source=replace(durations, unit=unit))

    def _trial(self, design: Dataset, draw: PriorDraw, rng: np.random.Generator) -> SimulatedCase | None:
        return simulated_cases(self, design, draw, rng)

    def _analyse(self, dataset: Dataset, sampling: Sampling) -> Result:
        return compare_families(self, dataset, sampling)


def validation_design() -> tuple[Model, Source]:
    windows = {"exposure_start": 0, "exposure_end": np.arange(40) % 4, "onset": 7}
    return DelayDistribution(), pd.DataFrame(windows)
