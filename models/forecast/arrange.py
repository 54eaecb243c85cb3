"""From weekly series to the model's arrays."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from epiberg.data.calendar import Calendar
from epiberg.data.errors import counted, listed, require
from epiberg.data.flu.days_off import Holidays, holidays_named
from epiberg.data.flu.weekly_series import WeeklySeries
from epiberg.data.option_names import option
from epiberg.models.dataset import Dataset, Group
from epiberg.models.estimates import BY
from epiberg.models.forecast.checks import refusal_for, warnings_for
from epiberg.models.forecast.feasts import feasts_in
from epiberg.models.forecast.gaps import false_zeros
from epiberg.models.forecast.panel import WEEKS_A_YEAR, Panel
from epiberg.models.forecast.priors import priors_of
from epiberg.models.forecast.scale import scale_of
from epiberg.models.forecast.terms import as_matrices, terms_of
from epiberg.models.outcomes import Outcomes

if TYPE_CHECKING:
    from epiberg.models.forecast.model import FluForecast

FEWEST_WEEKS = 10
_YEARS_IN_FULL, _HALF_LIFE = 3, 5
_ROOM = 128
"""Arrays are padded to a multiple of so many weeks, so that they share compiled code."""


def arrange_series(model: "FluForecast", series: WeeklySeries) -> Dataset:
    doubted = np.column_stack([false_zeros(each, series.kind == "count") for each in series.values.T])
    values = np.where(doubted, np.nan, series.values)
    calendar = series.calendar
    holidays = (
        holidays_named(str(model.holidays), option("holidays").removesuffix("=")) if model.holidays else None
    )
    excluded = _excluded(model.exclude, calendar, len(values))
    panel = panel_of(replace(series, values=values), excluded, holidays, model.forecast)
    require(
        (weeks := int(panel.seen.any(axis=1).sum())) >= FEWEST_WEEKS - 1,
        f"{series.origin.name} is too short to forecast from. It takes {FEWEST_WEEKS} weeks that follow one "
        f"another{', outside those excluded' * bool(excluded.any())}, and it has {weeks + 1}.",
    )
    notes = [f"Beside far higher figures, {counted(doubted.sum(), 'zero', 'was')} read as no report."] * bool(
        doubted.any()
    )
    warnings = series.origin.warnings + _years_unlisted(holidays, panel)
    origin = replace(series.origin, notes=series.origin.notes + notes, warnings=warnings)
    groups = {
        label: Group(
            Outcomes(calendar, {"visits": values[:, place]}, np.arange(len(values))),
            warnings_for(panel, place, doubted[:, place]),
            refusal_for(panel, place),
        )
        for place, label in enumerate(series.locations)
    }
    terms = terms_of(panel.history.at(0), panel.week(np.array(1)), np.zeros(1))
    coords: dict[str, Any] = {f"{name}_term": list(each) for name, each in terms.items()}
    coords |= {
        BY: series.locations,
        "forecast_time": calendar.labels(len(values) + np.arange(model.forecast)),
    }
    dims: dict[str, tuple[str, ...]] = {f"{name}_effect": (f"{name}_term",) for name in terms}
    dims |= dict.fromkeys(("latest", "local_sine", "local_cosine", "local_noise"), (BY,))
    dims["visits"] = BY, "forecast_time"
    return Dataset(arrays_of(panel), origin, coords, dims, panel, _groups=groups)


def panel_of(series: WeeklySeries, excluded: np.ndarray, holidays: Holidays | None, ahead: int) -> Panel:
    weeks = np.arange(len(series.values))
    feasts = feasts_in(series.calendar.last_days(np.arange(len(weeks) + ahead)) - 6, holidays)
    scale = scale_of(series, excluded, feasts.closed)
    logs = np.where((series.values > 0).any(axis=0), scale.logs(series.values, weeks), np.nan)
    return Panel(series, logs, excluded, scale, feasts, ahead)


def arrays_of(panel: Panel, rows: int | None = None) -> dict[str, Any]:
    """A row for each week whose growth is learnt from, and then empty ones."""
    weeks = np.flatnonzero(panel.seen.any(axis=1))
    padded = np.pad(weeks, (0, (rows or -(-len(weeks) // _ROOM) * _ROOM) - len(weeks)), "edge")
    state, seen = panel.history.at(padded), panel.seen[padded]
    least_variance = np.nan_to_num(panel.scale.least_variance(state.logs[0]), nan=1)
    terms = terms_of(state, panel.week(padded + 1), least_variance)
    years_ago = (panel.last - padded) / WEEKS_A_YEAR
    weights = 0.5 ** ((years_ago - _YEARS_IN_FULL).clip(0) / _HALF_LIFE)
    return {
        "growth": np.where(seen, panel.logs[padded + 1] - state.logs[0], 0),
        "seen": seen.astype(float),
        "weights": weights * (np.arange(len(padded)) < len(weeks)),
        "least_variance": least_variance,
        "terms": as_matrices(terms),
        "priors": priors_of(terms, panel.years),
    }


def _years_unlisted(holidays: Holidays | None, panel: Panel) -> list[str]:
    start = date.fromisoformat(panel.series.calendar.label(0))
    years = holidays.years_unlisted(start, 7 * (panel.last + 1 + panel.ahead)) if holidays else []
    return [
        f"The file of holidays has none in {listed(list(map(str, years)), most=5)}. Their effect is learnt "
        "from the past, so list those of every year, and of the weeks ahead."
    ] * bool(years)


def _excluded(spans: Sequence[str], calendar: Calendar, weeks: int) -> np.ndarray:
    excluded, name = np.zeros(weeks, bool), option("exclude").removesuffix("=")
    for span in spans:
        require(span.count(":") == 1, f"{name} '{span}': write FROM:TO, such as 2009-04-15:2010-03-01.")
        first, last = (calendar.period_of(each, name) for each in span.split(":"))
        require(first <= last, f"{name} '{span}' ends before it begins.")
        excluded[max(first, 0) : max(last + 1, 0)] = True
    return excluded
