"""How growth fades in a forecast, and how far ahead a forecast says anything."""

import numpy as np
import pandas as pd

from epiberg.models.backprojection.grid import Grid
from epiberg.models.backprojection.misfit import lone_spikes

WIDEST_SPAN = 1000
_FADING_SHAPE = 2.0
_DAYS_OF_BACKLOG, _DAYS_BENT_BY_BACKLOG = 7, 4


def faded(expected: np.ndarray, grid: Grid, rng: np.random.Generator) -> np.ndarray:
    """Expected cases, in which a forecast rise by a factor of e^x becomes one of (1 + k x)^(1/k).

    This is the generalised growth model, where k = 0 is exponential growth and k = 1 a straight line.
    Nobody knows how soon this rise will slow, so each draw has its own k ~ Gamma(2, 1). Falls are left as
    they are, because in past data they last.
    """
    fitted, ahead = np.split(expected, [len(grid.counts.values)], axis=-1)
    start = fitted[..., _last_sound_period(grid), None] + 1e-300
    rise = (np.log(ahead + 1e-300) - np.log(start)).clip(0)
    fading = rng.gamma(_FADING_SHAPE, size=start.shape)
    ahead = np.where(rise > 0, start * np.exp(np.log1p(fading * rise) / fading), ahead)
    return np.concatenate([fitted, ahead], axis=-1)


def _last_sound_period(grid: Grid) -> int:
    """The curve bends up to meet a backlog near its end, so that rise must fade too."""
    periods, spikes = len(grid.counts.values), lone_spikes(grid) - grid.lead
    recent = spikes[spikes >= periods - _DAYS_OF_BACKLOG]
    return max(recent[0] - _DAYS_BENT_BY_BACKLOG, 0) if len(recent) else periods - 1


def is_too_wide(people: pd.DataFrame | pd.Series) -> np.ndarray:
    """A lower bound of under one person counts as one."""
    return np.asarray(people["upper"] >= WIDEST_SPAN * np.maximum(people["lower"], 1))


def periods_in_reach(estimates: pd.DataFrame, ahead: int, batched: bool) -> int:
    """Those before the first interval that is too wide.

    A day that may go unreported has a lower bound of zero however well its cases are known, so where counts
    come in batches it is the smooth curve that is judged.
    """
    rows = estimates[estimates["quantity"] == ("expected_onsets" if batched else "onsets")].tail(ahead)
    return int(np.append(is_too_wide(rows), True).argmax())


def reach_warnings(estimates: pd.DataFrame, grid: Grid) -> list[str]:
    reach = periods_in_reach(estimates, grid.ahead, grid.counts.batched is not None)
    first = grid.counts.calendar.label(len(grid.counts.values) + reach)
    return [
        f"Cases cannot be forecast this far: on reaching {first}, the 95 % interval spans a factor of a "
        "thousand. The files keep the rows from then on, for scoring. Do not quote them."
    ] * (reach < grid.ahead)
