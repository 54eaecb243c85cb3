"""Checks durations against the delay model's options, and lays them out as its arrays."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.durations import Durations
from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.models.dataset import Dataset
from epiberg.models.delay.likelihood import distinct_cases
from epiberg.simulators.delays import FAMILIES

if TYPE_CHECKING:
    from epiberg.models.delay.model import DelayDistribution


MAX_DISTINCT = 20_000


def arrange_durations(model: "DelayDistribution", durations: Durations) -> Dataset:
    name, unit = durations.origin.name, (model.unit or durations.unit or "day").removesuffix("s")
    if durations.unit not in (None, unit):
        raise InputError(f"{name} is in {durations.unit}s, but {option('unit')} says {unit}s.")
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
    arrays = {"cases": cases, "log_scale": log_scale, "family": np.array(FAMILIES.index(model.families[0]))}
    return Dataset(arrays, durations.origin, source=replace(durations, unit=unit))
