"""Checks counts against a back-projection's options, and lays them out as its arrays."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from epiberg.data.arriving import Arriving
from epiberg.data.calendar import DAYS_IN
from epiberg.data.counts import Counts
from epiberg.data.errors import InputError, require
from epiberg.data.option_names import option
from epiberg.models.backprojection.grid import Grid
from epiberg.models.backprojection.late_reports import correction_for, uncertainty_arrays, warnings_of
from epiberg.models.backprojection.period_delay import PeriodDelay
from epiberg.models.backprojection.quantities import event_steps
from epiberg.models.components.lags import combined_pmf, default_pad, lag_count, lag_table
from epiberg.models.components.noise import Ranges
from epiberg.models.dataset import Dataset
from epiberg.models.reported import batch_members, long_batch_warnings, step_unit

if TYPE_CHECKING:
    from epiberg.models.backprojection.model import BackProjection


MAX_LAGS = 1000
MAX_STEPS = 10_000


def arrange_counts(model: "BackProjection", counts: Counts) -> Dataset:
    name, unit, period = counts.origin.name, step_unit(counts), counts.calendar.unit
    delays = (model.incubation, *model.delays)
    lags = sum(lag_count(delay, DAYS_IN[unit]) for delay in delays)
    require(
        lags <= MAX_LAGS,
        f"The delay spans {lags:,} {unit}s and the limit is {MAX_LAGS:,}. "
        "Check its parameters, or give the counts by month, quarter or year.",
    )
    if model.weekday and period != "day":
        raise InputError(f"{option('weekday')} needs daily counts, and {name} has them by {period}.")
    pad = default_pad(delays, DAYS_IN[unit]) if model.pad is None else model.pad
    ahead = math.ceil(model.forecast / DAYS_IN[period])
    pmf = combined_pmf(delays, DAYS_IN[unit])
    delay_sd = math.sqrt(pmf @ (np.arange(len(pmf)) - pmf @ np.arange(len(pmf))) ** 2)
    grid = Grid(counts, pad, ahead, counts.absent_is_zero or model.method == "ems", delay_sd)
    require(
        grid.steps <= MAX_STEPS,
        f"{name}: the curve would have {grid.steps:,} {unit}s and the limit is {MAX_STEPS:,}. "
        "Look for a mistyped date, or fit a shorter span.",
    )

    if np.isfinite(grid.totals[grid.lead :]).sum() < 2:
        raise InputError(f"{name}: a curve needs counts for at least two periods.")

    _check_reporting(model, counts)
    grid = replace(grid, late=None if model.reporting_delay else correction_for(counts))
    completeness = grid.completeness(model.reporting_delay, steps_since_end(model, grid))
    reach = grid.to_totals(grid.operator(pmf, completeness)).sum(axis=1)
    # A few reports may trickle in during an outage, and say nothing of how many cases there are.
    is_open = completeness.any(axis=1) | (grid.nowcast is None)
    if (impossible := (grid.totals - grid.margins > 0) & (reach == 0) & is_open).any():
        when = counts.calendar.label(int(impossible.argmax()) - grid.lead)
        raise InputError(
            f"{name}: there are cases on {when}, but with these delays none could have been counted by then. "
            f"Raise {option('pad')}, or give a later {option('as_of')}."
        )

    future = ahead * grid.stride
    arrays: dict[str, Any] = {
        "counts": np.nan_to_num(grid.totals),
        "seen": np.isfinite(grid.totals) & (reach > 0),
        "completeness": completeness,
        "lags": [lag_table(delay, grid.step_days) for delay in delays],
        "level": _starting_level(grid),
        "weekdays": np.eye(7)[grid.calendar.weekday(np.arange(len(grid.totals)) - grid.lead)],
        "steps": np.ones(grid.steps),
        "extra_noise": 1.0,
        # These carry only their lengths, which JAX must know when it compiles.
        "knots": np.zeros((len(grid.knots), grid.spacing)),
        "ahead": np.zeros(future),
        "lead": np.zeros(grid.lead),
    }
    if counts.batched is not None:
        arrays["batches"] = batch_members(grid)
    if grid.nowcast:
        arrays |= uncertainty_arrays(grid.nowcast, len(grid.totals))
    if grid.margins.any():
        arrays["ranges"] = Ranges.around(grid.totals, grid.margins)
    coords = {
        "time": grid.step_labels(),
        "onset_time": grid.period_labels(0, ahead),
        "count_time": grid.period_labels(-grid.lead, 0),
        "event": list(event_steps(grid, model.events)),
        "weekday": counts.calendar.weekday_names,
    }
    dims = {
        **dict.fromkeys(("infections", "rt", "growth_rate"), ("time",)),
        **dict.fromkeys(("onsets", "expected_onsets"), ("onset_time",)),
        **dict.fromkeys(("peaked_before", "share_before"), ("event",)),
        **dict.fromkeys(("counts", "expected_counts"), ("count_time",)),
        "weekday_effect": ("weekday",),
    }
    warnings = counts.origin.warnings + _unit_warnings(delays, grid) + long_batch_warnings(grid)
    warnings += warnings_of(grid.late)
    return Dataset(arrays, replace(counts.origin, warnings=warnings), coords, dims, grid)


def _check_reporting(model: "BackProjection", counts: Counts) -> None:
    name, period, delay = counts.origin.name, counts.calendar.unit, model.reporting_delay
    require(
        not model.as_of or delay or isinstance(counts, Arriving),
        f"{option('as_of')} has no effect without {option('reporting_delay')}, since {name} gives no dates "
        f"of report. To leave out later counts, pass {option('until')}.",
    )
    if isinstance(delay, PeriodDelay) and delay.unit not in ("day", period):
        raise InputError(
            f"That nowcast is by {delay.unit}, so it cannot correct {name}, which has counts by {period}."
        )


def _starting_level(grid: Grid) -> np.ndarray:
    """The mean and sd of the prior on the curve's first log value.

    Almost no count reaches back to that day, so a vague prior would admit a large epidemic just out of sight.
    This one tops out near seven times the first counts, and reaches lower the longer they stay at zero.
    """
    counts = grid.spread[np.isfinite(grid.spread)]
    top = np.log((counts[:3].mean() + 0.3) / grid.stride) + 2
    sd = min(1.5 + 0.2 * (counts > 0).argmax(), 6)
    return np.array([top - 2 * sd, sd])


def steps_since_end(model: "BackProjection", grid: Grid) -> int:
    if isinstance(grid.counts, Arriving) and (triangle := grid.counts.triangle):
        return (triangle.as_of - triangle.last) * grid.stride
    if not model.as_of:
        return 0
    last = grid.steps - grid.pad - 1
    since = grid.calendar.period_of(model.as_of, option("as_of")) - last
    as_of = option("as_of", model.as_of)
    require(since >= 0, f"{as_of} is before the counts end, on {grid.calendar.label(last)}.")
    require(since <= MAX_STEPS, f"{as_of} is {since:,} {grid.unit}s late. Is it mistyped?")
    return since


def _unit_warnings(delays: tuple[Any, ...], grid: Grid) -> list[str]:
    mean = sum(delay.mean for delay in delays)
    if grid.unit == "day" or mean >= grid.step_days:
        return []
    return [
        f"The delay averages {mean:.3g} days, less than one {grid.unit}, so the curve is little more than "
        "the counts. Delays are in days unless they say otherwise, as in "
        f"gamma:mean=3,sd=2,unit={grid.unit}s."
    ]
