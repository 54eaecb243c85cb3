"""Observations drawn over a model's predictions of them, from its posterior or its priors."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from epiberg.models.estimates import ROW_LABEL, is_time
from epiberg.reports import drawing
from epiberg.reports.wording import words
from epiberg.storage.results import Saved

_CURVES_SHOWN = 25
_WIDE = 20
"""A band that tops out so many times higher than the data would flatten them."""


class Series(NamedTuple):
    """Draws shaped (chain, draw, point), and what was observed at each point, or NaN."""

    title: str
    x: np.ndarray
    draws: np.ndarray
    observed: np.ndarray
    ticks: np.ndarray | None = None
    """The points' names, if they follow no order."""


def predicted_series(saved: Saved, group: str) -> list[Series]:
    """Each observed site that is a vector, apart for each group of rows."""
    predicted, counted, found = saved.group(group), saved.group("constant_data"), []
    for name, observed in saved.group("observed_data").items():
        if name not in predicted or observed.ndim != 1:
            continue
        draws = predicted[name]
        if name in counted and name in saved.group("posterior"):  # period by period, and not batch by batch
            observed, draws = counted[name], saved.group("posterior")[name]
        found += split_series(words(str(name)), draws, observed.to_numpy().astype(float))
    return found


def split_series(title: str, draws: xr.DataArray, observed: np.ndarray | None = None) -> list[Series]:
    x, values = draws[dim := draws.dims[-1]].to_numpy(), draws.to_numpy()
    observed = np.full(len(x), np.nan) if observed is None else observed
    labels = draws[ROW_LABEL].to_numpy() if ROW_LABEL in draws.coords else None
    if x.dtype.kind in "OUS" or (labels is not None and len(set(labels)) == len(x)):
        return [Series(title, np.arange(len(x)), values, observed, x if labels is None else labels)]
    if labels is None or not is_time(dim):
        return [Series(title, x, values, observed)]
    rows = {label: labels == label for label in dict.fromkeys(labels)}
    return [Series(f"{title}, {label}", x[at], values[..., at], observed[at]) for label, at in rows.items()]


def draw(axis: Axes, series: Series, most_ticks: int, with_curves: bool = False) -> None:
    """`with_curves` adds single draws, whose shapes a band hides."""
    x, seen = series.x, ~np.isnan(series.observed)
    rows = drawing.quantile_rows(series.draws, x)
    if series.ticks is not None or len(np.unique(x)) < len(x) or len(x) == 1:
        drawing.intervals(axis, x, rows)
    else:
        if with_curves:
            axis.plot(x, series.draws[0, :_CURVES_SHOWN].T, color=drawing.BLUE, linewidth=0.5, alpha=0.45)
        last = np.flatnonzero(seen).max() if seen.any() and not with_curves else len(x) - 1
        drawing.band(axis, rows[: last + 1])
        if last < len(x) - 1:
            drawing.band(axis, rows[last:], drawing.ORANGE, linestyle="--")
    drawing.dots(axis, x, series.observed)
    if series.ticks is None:
        drawing.time_axis(axis, x, most_ticks)
    else:
        step = -(-len(x) // (2 * most_ticks))
        axis.set_xticks(x[::step], [drawing.literal(label)[:12] for label in series.ticks[::step]])
    usual = np.abs(series.observed[seen] if seen.any() else rows["median"])
    top, lowest, highest = usual.max() or 1, min(rows["lower"].min(), 0), max(rows["upper"].max(), 0)
    is_wide = highest - lowest > _WIDE * top and (lowest == 0 or (seen.any() and with_curves))
    if is_wide:
        floor = 10 ** min(np.floor(np.log10(top)) - 1, 0)
        axis.set_yscale("symlog", linthresh=floor)
        ends = np.nanmin([lowest, *series.observed]), np.nanmax([highest, *series.observed])
        axis.set_ylim(*np.clip(3 * np.array(ends), -1e6 * top, 1e6 * top))
        axis.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
        axis.yaxis.set_major_formatter(drawing.tick)
    elif with_curves and series.ticks is None:
        ends = np.nanmin([*rows["lower"], *series.observed]), np.nanmax([*rows["upper"], *series.observed])
        margin = 0.05 * (ends[1] - ends[0]) or 1
        axis.set_ylim(ends[0] - margin, ends[1] + margin)
    drawing.label(axis, title=series.title + ", on a logarithmic scale" * bool(is_wide))


def held(series: list[Series]) -> tuple[int, int]:
    """How many observations the 95 % bands hold, and of how many."""
    inside = total = 0
    for each in series:
        rows = drawing.quantile_rows(each.draws, each.x)
        inside += int(((rows["lower"] <= each.observed) & (each.observed <= rows["upper"])).sum())
        total += int((~np.isnan(each.observed)).sum())
    return inside, total
