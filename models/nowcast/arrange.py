"""From a triangle to the model's arrays."""

from typing import TYPE_CHECKING, Any

import numpy as np

from epiberg.data.triangle import Triangle
from epiberg.models.dataset import Dataset
from epiberg.models.nowcast.effects import bases_of
from epiberg.models.nowcast.likelihood import count_arrays
from epiberg.models.nowcast.max_delay import chosen_max_delay
from epiberg.models.nowcast.window import Window
from epiberg.models.outcomes import Outcomes

if TYPE_CHECKING:
    from epiberg.models.nowcast.model import Nowcast

_USUAL_SUM = {"day": 7, "week": 4, "month": 3, "quarter": 4, "year": 1}
_SHARES_LATER = (0.01, 0.95)


def arrange_triangle(model: "Nowcast", triangle: Triangle) -> Dataset:
    window = Window(triangle, chosen_max_delay(triangle, model.max_delay))
    periods, counts = window.periods[window.real], window.counts.clip(0)
    share_open = window.open[window.real, : window.max_delay + 1].mean()
    arrays = {
        **count_arrays(counts),
        "reported": window.cells.sum(axis=1),
        "seen": window.seen,
        "lumped": window.lumped,
        "open": window.open & window.known,
        "counted": (window.delays <= window.max_delay).astype(float),
        "bands": window.bands,
        "before": window.bands.cumsum(axis=1) - window.bands,
        "bases": {name: basis.until(len(window.periods)) for name, basis in bases_of(window).items()},
        "log_level": np.log(counts.sum(axis=1)[window.real] + 0.5).mean(),
        "total_hazard": -np.log(np.clip(window.share_later, *_SHARES_LATER)) / max(share_open, 0.01),
    }
    coords: dict[str, Any] = {"time": triangle.calendar.labels(periods)}
    coords["delay"] = np.arange(window.max_delay + 1)
    dims = dict.fromkeys(("eventual", "eventual_sum", "growth_rate"), ("time",))
    outcomes = as_outcomes(model, window, window.reported)._replace(incomplete=window.max_delay + 1)
    return Dataset(
        arrays, triangle.origin, coords, dims | {"share_reported": ("delay",)}, window, outcomes=outcomes
    )


def summed_periods(model: "Nowcast", window: Window) -> int:
    return model.sum or _USUAL_SUM[window.triangle.calendar.unit]


def moving_sums(counts: np.ndarray, periods: int) -> np.ndarray:
    """Along the last axis, ending at each period. They are NaN where the counts do not reach back so far."""
    sums = np.full(counts.shape, np.nan)
    if periods <= counts.shape[-1]:
        sums[..., periods - 1 :] = np.lib.stride_tricks.sliding_window_view(counts, periods, -1).sum(axis=-1)
    return sums


def as_outcomes(model: "Nowcast", window: Window, counts: np.ndarray) -> Outcomes:
    targets = {"eventual": counts, "eventual_sum": moving_sums(counts, summed_periods(model, window))}
    return Outcomes(window.triangle.calendar, targets, np.arange(len(counts)))


def eventual_outcomes(model: "Nowcast", window: Window) -> Outcomes:
    """Of the periods whose reports are all in."""
    complete = np.arange(len(window.reported)) + window.max_delay <= window.triangle.as_of
    return as_outcomes(model, window, np.where(complete, window.reported, np.nan))
