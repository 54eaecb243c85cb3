"""Checks durations against the delay model's options, and lays them out as its arrays."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from epiberg.data.durations import Durations, durations_between
from epiberg.data.errors import InputError, counted, require
from epiberg.data.event_windows import EventWindows
from epiberg.data.option_names import option
from epiberg.models.dataset import Dataset
from epiberg.models.delay.likelihood import distinct_cases
from epiberg.models.delay.truncation import known_at
from epiberg.models.delay.window_likelihood import window_cases
from epiberg.simulators.delays import FAMILIES

if TYPE_CHECKING:
    from epiberg.models.delay.model import DelayDistribution


MAX_DISTINCT = 20_000
_MAX_TIMED_KNOTS = 1000
_COARSER_HOURS = (1, 3, 6, 12, 24)


def arrange_durations(model: "DelayDistribution", durations: Durations) -> Dataset:
    name, unit = durations.origin.name, (model.unit or durations.unit or "day").removesuffix("s")
    if durations.unit not in (None, unit):
        raise InputError(f"{name} is in {durations.unit}s, but {option('unit')} says {unit}s.")
    if durations.windows:
        durations = _as_modelled(model, durations, durations.windows)
    elif model.as_of is not None or model.growth:
        raise InputError(
            f"{option('growth' if model.as_of is None else 'as_of')} needs the dates of both events in "
            f"every case, and {name} was read as durations, or has censored cases. Name two columns of dates "
            f"with {option('columns', {'first': 'NAME', 'second': 'NAME'})}, or drop it."
        )
    cases = distinct_cases(durations)
    fewer = f"Fit a shorter period, with {option('from_')} and {option('until')}."
    require(
        len(cases.repeats) <= MAX_DISTINCT,
        f"{name} has {len(cases.repeats):,} distinct durations and the limit is {MAX_DISTINCT:,}. "
        + (fewer if durations.windows else "Round them."),
    )
    ended = np.isfinite(durations.longest)
    require(
        durations.whole_days or durations.windows or len(np.unique(durations.shortest[ended])) > 1,
        f"{name}: every duration that ended is the same, so there is no distribution to fit.",
    )
    middles = np.where(ended, (durations.shortest + durations.longest) / 2, durations.shortest)
    log_scale = np.log((middles.sum() + 0.5 * durations.whole_days) / ended.sum())
    arrays = {"cases": cases, "log_scale": log_scale, "family": np.array(FAMILIES.index(model.families[0]))}
    return Dataset(arrays, durations.origin, source=replace(durations, unit=unit))


def _as_modelled(model: "DelayDistribution", durations: Durations, windows: EventWindows) -> Durations:
    origin = durations.origin
    origin = replace(origin, notes=list(origin.notes), warnings=list(origin.warnings))
    if model.as_of is not None:
        windows = known_at(windows, model.as_of, origin)
    if model.growth:
        windows = replace(windows, growth=model.growth)
    if model.growth and not windows.truncated and (windows.bounds[1] - windows.bounds[0]).max() <= 1:
        origin.warnings.append(
            f"{option('growth')} changes little here, since each first event is known to its day. To allow "
            f"for long delays that have not yet ended, give {option('as_of')}."
        )
    timed, hours = windows, 0
    for coarser in _COARSER_HOURS:
        if windows.whole_days or len(window_cases(windows)[0].knots) <= _MAX_TIMED_KNOTS:
            break
        windows, hours = timed.widened(coarser / 24), coarser
    if hours:
        origin.notes.append(
            f"With so many distinct times, windows were widened to steps of {counted(hours, 'hour')}."
        )
    return durations_between(windows, origin)
