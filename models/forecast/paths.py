"""Runs the equation forward, draw by draw."""

from typing import TYPE_CHECKING

import numpy as np

from epiberg.inference.target import Draws
from epiberg.models.dataset import Dataset
from epiberg.models.forecast.equations import growth_of
from epiberg.models.forecast.panel import Panel
from epiberg.models.forecast.priors import unseen_season
from epiberg.models.forecast.revisions import draw_revisions
from epiberg.models.forecast.state import State
from epiberg.models.forecast.terms import as_matrices, terms_of
from epiberg.models.result import pooled

if TYPE_CHECKING:
    from epiberg.models.forecast.model import FluForecast

_NUMBERS_AT_ONCE = 20_000


def draw_visits(model: "FluForecast", draws: Draws, dataset: Dataset, rng: np.random.Generator) -> Draws:
    """With the `latest` week's, as it will stand once it is reported and revised."""
    panel, shape = dataset.source, draws["tail_df"].shape
    flat = pooled(draws)
    count, parts = len(flat["tail_df"]), []
    revisions = draw_revisions(panel, count, rng)
    for part in np.array_split(np.arange(count), -(-count * panel.logs.shape[1] // _NUMBERS_AT_ONCE)):
        parts.append(
            _from_the_end(panel, {name: each[part] for name, each in flat.items()}, revisions[part], rng)
        )
    visits = as_visits(panel, np.concatenate(parts), panel.last).swapaxes(1, 2)
    # A location with no forecast is refused by name, and must not spoil the diagnostics of the others.
    visits = np.nan_to_num(visits).reshape(*shape, *visits.shape[1:])
    return {"latest": visits[..., 0], "visits": visits[..., 1:]}


def _from_the_end(panel: Panel, draws: Draws, revisions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The logs of the last week and of those ahead. A location that is behind first catches up."""
    ends, revised = np.where(panel.is_current, panel.last_seen, panel.last), revisions.shape[-1]
    start = max(min(ends.min() - revised, panel.last - 1), 0)
    state, trend, logs = panel.history.at(start), unseen_trend(panel, len(revisions), rng), []
    for week in range(start + 1, panel.last + 1 + panel.ahead):
        back = ends - week
        known = panel.logs[min(week, panel.last)] + np.zeros((len(revisions), 1))
        if revised:
            known += revisions[:, np.arange(len(ends)), back.clip(0, revised - 1)] * (back < revised)
        if back.min() < 0:
            drawn = (next_logs(panel, state, week, draws, rng) + trend).clip(*panel.limits)
            known = np.where(back < 0, drawn, known)
        state = state.followed_by(known)
        logs.append(known)
    return np.stack(logs[-1 - panel.ahead :], axis=1)


def unseen_trend(panel: Panel, draws: int, rng: np.random.Generator) -> np.ndarray:
    return unseen_season(panel.years) * rng.normal(size=(draws, 1))


def next_logs(panel: Panel, state: State, week: int, draws: Draws, rng: np.random.Generator) -> np.ndarray:
    """Shaped (draw, location)."""
    least_variance = panel.scale.least_variance(state.logs[0])
    terms = as_matrices(terms_of(state, panel.week(np.array(week)), least_variance))
    growth = growth_of(np, draws, terms, least_variance)
    df, shape = draws["tail_df"][:, None], growth.own.shape
    noise = np.sqrt(growth.own) * rng.normal(size=shape) + np.sqrt(growth.shared) * rng.normal(size=df.shape)
    return state.logs[0] + growth.mean + noise * np.sqrt(df / rng.chisquare(df))


def as_visits(panel: Panel, logs: np.ndarray, first: int) -> np.ndarray:
    """From logs shaped (draw, week, location)."""
    visits = panel.scale.rounded(panel.scale.values(logs, first + np.arange(logs.shape[1])))
    return np.minimum(visits, 100) if panel.series.kind == "percent" else visits
