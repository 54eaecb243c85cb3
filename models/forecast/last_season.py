"""How the model would have done over the last year of the series itself."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from epiberg.inference.flat_forecast import flat_forecast
from epiberg.inference.mode import whitened_at_mode
from epiberg.inference.predictive import evaluate
from epiberg.inference.quantiles import quantiles
from epiberg.inference.scoring import LEVELS
from epiberg.inference.target import Draws, ModelFunction, Target
from epiberg.models.base import program_of
from epiberg.models.dataset import Dataset
from epiberg.models.estimates import BY
from epiberg.models.forecast.arrange import arrays_of
from epiberg.models.forecast.panel import Panel
from epiberg.models.forecast.paths import as_visits, next_logs, unseen_trend
from epiberg.models.forecast.scale import scale_of

if TYPE_CHECKING:
    from epiberg.models.forecast.model import FluForecast

_WEEKS, _FEWEST_WEEKS_BEFORE, _HORIZON, _DRAWS = 52, 26, 4, 400


def forecasts_of_last_season(model: "FluForecast", dataset: Dataset, seed: int) -> xr.Dataset | None:
    """From each of its weeks, by Laplace's method fitted once to the weeks before it."""
    panel: Panel = dataset.source
    first, rng = panel.last - _WEEKS, np.random.default_rng([seed, 1])
    if first < 0 or panel.seen[:first].any(axis=1).sum() < _FEWEST_WEEKS_BEFORE:
        return None
    before, since = _as_known(panel, first)
    if (draws := _fitted(program_of(model, dataset), before, len(dataset.arrays["weights"]), rng)) is None:
        return None
    values, starts = panel.series.values, np.arange(first, panel.last)
    ours = np.array([_quantiles(before, since, start, draws, rng) for start in starts.tolist()])
    spreads = np.stack([_flat_spread(each[: first + 1]) for each in values.T], axis=1)
    later = np.pad(values, ((0, _HORIZON), (0, 0)), constant_values=np.nan)
    dims = "cutoff", "horizon", BY, "level"
    return xr.Dataset(
        {
            "quantiles": (dims, ours),
            "baseline": (dims, (values[starts, None, :, None] + spreads).clip(0)),
            "observed": (dims[:-1], later[starts[:, None] + 1 + np.arange(_HORIZON)]),
        },
        {"cutoff": panel.series.calendar.labels(starts), "horizon": 1 + np.arange(_HORIZON)}
        | {BY: panel.series.locations, "level": LEVELS},
    )


def _as_known(panel: Panel, week: int) -> tuple[Panel, Panel]:
    """The panel up to that week, and the whole of it on the scale that those weeks give."""
    known, excluded = (
        replace(panel.series, values=panel.series.values[: week + 1]),
        panel.excluded[: week + 1],
    )
    scale = scale_of(known, excluded, panel.feasts.closed)
    logs = np.where(np.isnan(panel.logs), np.nan, scale.logs(panel.series.values, np.arange(panel.last + 1)))
    since = replace(panel, scale=scale, logs=logs)
    return replace(since, series=known, logs=logs[: week + 1], excluded=excluded), since


def _fitted(program: ModelFunction, panel: Panel, rows: int, rng: np.random.Generator) -> Draws | None:
    data = arrays_of(panel, rows)
    target = Target.of(program, data)
    (centre, scale), converged = whitened_at_mode(target, data)
    if not converged:
        return None
    positions = centre + rng.normal(size=(1, _DRAWS, target.size)) @ np.transpose(scale)
    draws = evaluate(target, positions, data, 0).posterior
    return {name: each[0] for name, each in draws.items()}


def _quantiles(before: Panel, since: Panel, start: int, draws: Draws, rng: np.random.Generator) -> np.ndarray:
    """Shaped (horizon, location, level). Weeks beyond the end of the series have no outcome to need them."""
    state, trend, logs = since.history.at(start), unseen_trend(before, _DRAWS, rng), []
    for week in range(start + 1, min(start + _HORIZON, since.last) + 1):
        logs.append((next_logs(before, state, week, draws, rng) + trend).clip(*before.limits))
        state = state.followed_by(logs[-1])
    visits = np.moveaxis(as_visits(since, np.stack(logs, axis=1), start + 1), 0, -1)
    found = np.moveaxis(quantiles(visits, list(LEVELS)), 0, -1)
    return np.pad(found, ((0, _HORIZON - len(found)), (0, 0), (0, 0)), constant_values=np.nan)


def _flat_spread(values: np.ndarray) -> np.ndarray:
    """The flat forecast's quantiles about its centre, shaped (horizon, level)."""
    seen = np.flatnonzero(~np.isnan(values))
    if not len(seen):
        return np.full((_HORIZON, len(LEVELS)), np.nan)
    return flat_forecast(values[: seen[-1] + 1] - values[seen[-1]] - 1, _HORIZON) + 1
