"""The delay model: its options, priors and likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import ClassVar

import numpy as np
import numpyro
import pandas as pd
from numpyro import distributions as dist

from epiberg.data.calendar import DAYS_IN
from epiberg.data.durations import DURATIONS, Durations, as_durations, durations_between, read_durations
from epiberg.data.errors import require, require_choice
from epiberg.data.option_names import option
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

MAX_GROWTH = 1


@dataclass(frozen=True, kw_only=True, eq=False)
class DelayDistribution(ComparedByValue, Model[Durations]):
    """Fits each of `families` to durations, and ranks them by leave-one-out cross-validation.

    Attributes:
        unit: `days`, `weeks`, `months` or `years`; by default the one in the column's header, or days.
        mean: prior on the mean; by default lognormal, within a factor of 20 of the durations' own scale.
        spread: prior on 1/√shape (gamma), sdlog (lognormal) or 1/shape (Weibull).
        as_of: the last day on which a second event could enter the table. Later ones are set aside, and the
            fit allows for the long delays that had not ended by then.
        growth: the daily exponential rate at which first events grew, which makes them likelier late in their
            windows. It is negative for a decline.
    """

    families: Sequence[str] = FAMILIES
    unit: str | None = None
    mean: dist.Distribution | None = None
    spread: dist.Distribution = dist.LogNormal(math.log(0.6), 0.7)

    quantities: ClassVar = ("mean", "spread")  # the ranking adds what each family derives from these

    as_of: str | int | date | None = None
    growth: float = 0.0

    def __post_init__(self) -> None:
        require(self.families, "Name at least one family.")
        for family in self.families:
            require_choice(option("families"), family, FAMILIES)
        require_choice(option("unit"), (self.unit or "day").removesuffix("s"), DAYS_IN)
        require(
            abs(self.growth) <= MAX_GROWTH,
            f"{option('growth')} is a rate for each day, from -{MAX_GROWTH} to {MAX_GROWTH}, not "
            f"{self.growth}. Doubling in a week is 0.1.",
        )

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
        """The family and the windows are arrays, so one program serves all, unless a subclass has its own."""
        if type(self) is not DelayDistribution:
            return SamplerHints()
        return SamplerHints(program=replace(self, families=FAMILIES, as_of=None, growth=0.0))


def validation_design() -> tuple[Model, Durations]:
    """The cut-off belongs to the table, so that the model also serves a user's own."""
    case = np.arange(60)
    start = case // 2
    days = {"exposure_start": start, "exposure_end": start + case % 4, "onset_start": start + 5}
    durations = read_durations(pd.DataFrame(days | {"onset_end": start + 5 + case % 3}))
    assert durations.windows
    return DelayDistribution(), durations_between(replace(durations.windows, cutoff=38.0), durations.origin)
