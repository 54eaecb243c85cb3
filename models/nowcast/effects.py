"""The effects that add up to the log of the cases, and to the log odds of a report."""

from typing import NamedTuple

import numpy as np

from epiberg.models.nowcast.window import Window

CASES, DELAY, REPORTS = "cases", "delay", "reports"
_OUTAGES_APART = 4
SCALE_SPREAD = 0.6


class Effect(NamedTuple):
    """Independent normal coefficients about zero, with a standard deviation that is fitted, or else 1.

    Attributes:
        acts_on: CASES by period of event, the usual hazard by DELAY, or REPORTS by their period and delay.
        usual_scale: the median of the prior on that standard deviation.
        spread: the standard deviation of that prior's logarithm.
    """

    acts_on: str
    usual_scale: float | None = None
    spread: float = SCALE_SPREAD


EFFECTS = {
    "level": Effect(CASES),
    "growth": Effect(CASES, 0.05),
    "case_noise": Effect(CASES, 0.1),
    "case_weekday": Effect(CASES, 0.2),
    "delay_slope": Effect(DELAY),
    "delay_shape": Effect(DELAY, 0.3),
    "report_weekday": Effect(REPORTS, 0.4),
    "early_weekday": Effect(REPORTS, 0.2),
    "report_noise": Effect(REPORTS, 0.15),
    "catching_up": Effect(REPORTS),
    "pace": Effect(REPORTS, 0.1, spread=0.3),  # a great change in reporting lasts, and is left to the drift
    "drift": Effect(REPORTS, 0.15),
}


class Basis(NamedTuple):
    """An effect is `time @ coefficients @ delay.T`. Columns that only the future needs come last."""

    time: np.ndarray
    delay: np.ndarray

    def until(self, periods: int) -> "Basis":
        """Without the columns of later knots. One that is needed at no time keeps the shapes alike."""
        time = self.time[:periods]
        kept = np.flatnonzero(time.any(axis=0) | ~self.time.any(axis=0))
        return Basis(time[:, : kept[-1] + 1], self.delay)


def bases_of(window: Window) -> dict[str, Basis]:
    """Those of the reports run on to the last that is still to come."""
    rows, delays, daily = len(window.periods), window.delays, window.is_daily
    events, reports = np.arange(1 - rows, 1), np.arange(1 - rows, len(delays))
    alike, lags = np.ones((len(delays), 1)), np.log1p(delays)
    growth = _wandering(events, step=3, memory=20) if daily else 2 * _wandering(events, step=1, memory=4)
    trend = growth.cumsum(axis=0)
    shape = _between(delays, np.unique([*range(8), *np.round(8 * 1.35 ** np.arange(15))]))
    step = 7 if daily else 4
    bases = {
        "level": Basis(np.full((rows, 1), 2.0), alike[:1]),
        "growth": Basis(trend - trend[window.real].mean(axis=0), alike[:1]),
        "case_noise": Basis(np.eye(rows), alike[:1]),
        "delay_slope": Basis(alike[:1], np.column_stack([lags, delays == 0])),
        "delay_shape": Basis(alike[:1], shape[:, :0:-1].cumsum(axis=1)),
        "report_noise": Basis(np.eye(len(reports)), alike),
        "catching_up": Basis(_after_outages(window, len(reports)), alike),
        "pace": Basis(_wandering(reports, step, memory=7), alike),
        "drift": Basis(
            _wandering(reports, step, memory=30), _between(lags, np.log1p([0, 2, 7, 20, 60, 180]))
        ),
    }
    if daily:
        weekdays = np.eye(7)[reports % 7]  # their mean is free, and lets the share that comes too late move
        bases["case_weekday"] = Basis(weekdays[:rows], alike[:1])
        bases["report_weekday"] = Basis(weekdays, alike)
        bases["early_weekday"] = Basis(weekdays, _between(delays, np.arange(3)))
    return {name: bases[name] for name in EFFECTS if name in bases}


def _after_outages(window: Window, periods: int) -> np.ndarray:
    """A backlog may come all at once, on the first day back. The latest outages each have a column."""
    closed = window.closures.until(window.periods[0] + periods)
    outages, columns = window.closures.outages, np.zeros((periods, _OUTAGES_APART))
    ends = [end for end in np.flatnonzero(closed[:-1] & ~closed[1:]) if end >= window.periods[0]]
    lengths = {end: np.argmin(np.append(closed[end::-1], False)) for end in ends}
    broken = [end for end in ends if ((outages <= end) & (outages > end - lengths[end])).any()]
    for place, end in enumerate(reversed(broken)):
        columns[end + 1 - window.periods[0], min(place, _OUTAGES_APART - 1)] = np.log1p(lengths[end])
    return columns


def _between(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Straight lines through values at the knots, as far as the points need them."""
    knots = knots[: np.searchsorted(knots, points[-1]) + 1]
    return np.column_stack([np.interp(points, knots, unit) for unit in np.eye(len(knots))])


def _wandering(times: np.ndarray, step: int, memory: float) -> np.ndarray:
    """A stationary autoregression of unit variance, with a knot at time 0 and at every `step` from it."""
    knots = step * np.arange(times[0] // step, -(-times[-1] // step) + 1)
    correlation = np.exp(-np.abs(knots[:, None] - knots) / memory)
    return _between(times, knots) @ np.linalg.cholesky(correlation)
