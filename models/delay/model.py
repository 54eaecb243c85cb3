"""The delay model: its options, priors and likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions as dist

from epiberg.data.calendar import DAYS_IN
from epiberg.data.durations import DURATIONS, Durations, as_durations
from epiberg.data.errors import require, require_choice
from epiberg.data.option_names import option
from epiberg.data.sources import Source
from epiberg.inference.target import Data
from epiberg.models.base import Model
from epiberg.models.dataset import Dataset
from epiberg.models.delay.arrange import arrange_durations
from epiberg.models.delay.checks import annotate
from epiberg.models.delay.likelihood import log_likelihoods
from epiberg.models.delay.quantities import described
from epiberg.models.delay.ranking import rank_families
from epiberg.models.delay.simulation import prior_curves, simulate_durations
from epiberg.models.equality import ComparedByValue
from epiberg.models.sampler import SamplerHints
from epiberg.simulators.delays import FAMILIES


@dataclass(frozen=True, kw_only=True, eq=False)
class DelayDistribution(ComparedByValue, Model[Durations]):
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

    quantities: ClassVar = ("mean", "spread")  # the ranking adds what each family derives from these

    def __post_init__(self) -> None:
        require(self.families, "Name at least one family.")
        for family in self.families:
            require_choice(option("families"), family, FAMILIES)
        require_choice(option("unit"), (self.unit or "day").removesuffix("s"), DAYS_IN)

    def __call__(self, data: Data) -> None:
        mean = numpyro.sample("mean", self.mean or dist.LogNormal(data["log_scale"], 1.5))
        spread = numpyro.sample("spread", self.spread)
        cases = data["cases"]
        numpyro.factor("_durations", cases.repeats @ log_likelihoods(data["family"], mean, spread, cases))

    table_format = DURATIONS
    read_table = staticmethod(as_durations)
    arrange = arrange_durations
    derive = staticmethod(described)
    estimate_from = rank_families
    annotate_result = annotate
    simulate_case = simulate_durations
    _prior_groups = prior_curves

    def sampler_hints(self, dataset: Dataset) -> SamplerHints:
        """The family is among the arrays, so one program serves all, unless a subclass has its own."""
        program = replace(self, families=FAMILIES) if type(self) is DelayDistribution else None
        return SamplerHints(program=program)


def validation_design() -> tuple[Model, Source]:
    windows = {"exposure_start": 0, "exposure_end": np.arange(40) % 4, "onset": 7}
    return DelayDistribution(), pd.DataFrame(windows)
