"""Takes a model's forecasts out of its result, as draws for ArviZ and as quantiles for hubs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epiberg.data.calendar import Calendar
from epiberg.data.splitting import ALL
from epiberg.inference.quantiles import quantiles
from epiberg.inference.scoring import LEVELS
from epiberg.models.estimates import as_text, is_time, summarise
from epiberg.models.outcomes import Outcomes
from epiberg.models.result import Result
from epiberg.storage.hub import FORECASTS, day_texts

Forecasts = dict[str, np.ndarray]
"""Columns, with a row for each forecast of one target in one period."""


def add_forecast(result: Result, outcomes: Outcomes | None, location: str = ALL) -> None:
    """A single solution has no quantiles to give a hub."""
    if outcomes is None:
        return
    _label_periods(result, outcomes)
    draws = forecast_draws(result, outcomes)
    if not outcomes.incomplete:
        draws = {name: values for name, values in draws.items() if np.isfinite(values).all()}
    if not draws or next(iter(draws.values()))[..., 0].size == 1:
        return
    calendar, last = outcomes.calendar, outcomes.last
    horizons = horizons_of(outcomes, max(values.shape[-1] for values in draws.values()))
    result.groups["predictions"] = xr.Dataset(
        {name: (("chain", "draw", "forecast_time"), values) for name, values in draws.items()},
        dict(result.groups["posterior"][["chain", "draw"]].coords)
        | {"forecast_time": calendar.labels(last + horizons)},
    )
    rows = [
        forecast_rows(name, location, calendar, last, levels_of(each), horizons[0])
        for name, each in draws.items()
    ]
    result.groups[FORECASTS] = as_group(joined(rows))


def horizons_of(outcomes: Outcomes, periods: int) -> np.ndarray:
    """Of so many periods that are estimated: 1 is the next, and 0 the last that has been reported."""
    return np.arange(periods) + 1 - min(outcomes.incomplete, outcomes.last + 1)


def forecast_draws(result: Result, outcomes: Outcomes) -> dict[str, np.ndarray]:
    """Each target's draws beyond the last complete period, shaped (chain, draw, period)."""
    drawn, found = {**result.groups.get("posterior_predictive", {}), **result.groups["posterior"]}, {}
    for name in outcomes.values:
        if name in drawn and (draws := drawn[name]).ndim == 3:
            labels = draws[draws.dims[-1]].to_numpy()
            if is_time(draws.dims[-1]):
                later = outcomes.calendar.periods_of(labels) > outcomes.last - outcomes.incomplete
            else:
                later = np.arange(len(labels)) >= len(outcomes.periods)
            if later.any():
                found[name] = draws.to_numpy()[..., later]
    return found


def levels_of(draws: np.ndarray) -> np.ndarray:
    """Quantiles shaped (period, level). Rounding cannot make them fall."""
    by_period = draws.reshape(-1, draws.shape[-1]).T.astype(float)
    return np.maximum.accumulate(quantiles(by_period, list(LEVELS)).T, axis=1)


def forecast_rows(
    target: str, location: str, calendar: Calendar, last: int, levels: np.ndarray, first: int = 1
) -> Forecasts:
    """From the `first` horizon after `last`. A sum that would reach back before the table has no row."""
    horizons = first + np.arange(len(levels))
    columns: dict[str, Any] = {
        "location": location,
        "target": target,
        "unit": calendar.unit,
        "reference_date": day_texts(calendar.last_days(last), calendar.has_dates),
        "horizon": horizons,
        "target_end_date": day_texts(calendar.last_days(last + horizons), calendar.has_dates),
        "time": as_text(calendar.labels(last + horizons)),
    }
    filled = {name: np.broadcast_to(each, len(levels)) for name, each in columns.items()}
    return {name: each[is_defined(levels)] for name, each in (filled | {"quantiles": levels}).items()}


def is_defined(levels: np.ndarray) -> np.ndarray:
    return ~np.isnan(levels).any(axis=1)


def joined(tables: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def as_group(forecasts: Forecasts) -> xr.Dataset:
    variables = {name: (("forecast", "level")[: each.ndim], each) for name, each in forecasts.items()}
    return xr.Dataset(variables, {"level": LEVELS})


def _label_periods(result: Result, outcomes: Outcomes) -> None:
    """A user's target that runs on past the table has no dimension of that length to take its labels from."""
    for name, draws in forecast_draws(result, outcomes).items():
        posterior = result.groups["posterior"]
        if name in posterior and not is_time(dim := posterior[name].dims[-1]):
            periods = np.append(outcomes.periods, outcomes.last + 1 + np.arange(draws.shape[-1]))
            posterior = posterior.rename({dim: f"{name}_time"})
            result.groups["posterior"] = posterior.assign_coords(
                {f"{name}_time": outcomes.calendar.labels(periods)}
            )
            ours = result.estimates["quantity"] == name
            if ours.any():
                before, rows = (
                    result.estimates[: ours.argmax()],
                    summarise(result.groups["posterior"], [name]),
                )
                result.estimates = pd.concat(
                    [before, rows, result.estimates[~ours][len(before) :]], ignore_index=True
                )
