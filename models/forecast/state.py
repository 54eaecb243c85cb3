"""What the model remembers of each location's past, week by week."""

from typing import NamedTuple

import numpy as np
import pandas as pd

USUAL_WEEKS = 156
_FIRST_SCATTER = 0.1


class State(NamedTuple):
    """Arrays end in an axis of locations. They are NaN where the logs are unknown.

    Attributes:
        logs: of this week and of the three before it.
        usual: their median over the last three years.
        burden: the excess over that, summed over the last months.
        recent: the mean of the logs over the last weeks.
        scatter, jolt: the mean size of changes in growth, over some months and over the last weeks.
    """

    logs: tuple[np.ndarray, ...]
    usual: np.ndarray
    burden: np.ndarray
    recent: np.ndarray
    scatter: np.ndarray
    jolt: np.ndarray

    def followed_by(self, logs: np.ndarray) -> "State":
        bend = np.abs(logs - 2 * self.logs[0] + self.logs[1]) / 1.7
        return State(
            (logs, *self.logs[:-1]),
            self.usual,
            0.93 * self.burden + np.fmax(logs - self.usual, 0) / 10,
            _faded(np.where(np.isnan(self.recent), logs, self.recent), logs, 0.85),
            _faded(self.scatter, bend, 0.9),
            _faded(self.jolt, bend, 0.6),
        )

    def at(self, weeks: int | np.ndarray) -> "State":
        """Of a history, whose arrays begin with an axis of weeks."""
        return State(tuple(each[weeks] for each in self.logs), *(each[weeks] for each in self[1:]))


def _faded(mean: np.ndarray, new: np.ndarray, memory: float) -> np.ndarray:
    return np.where(np.isnan(new), mean, memory * mean + (1 - memory) * new)


def first_state(locations: int) -> State:
    unknown, scatter = np.full(locations, np.nan), np.full(locations, _FIRST_SCATTER)
    return State((unknown,) * 4, unknown, np.zeros(locations), unknown, scatter, scatter)


def history_of(logs: np.ndarray, excluded: np.ndarray) -> State:
    """The state after each week. Weeks that are `excluded` have no say in what is usual."""
    ordinary = pd.DataFrame(np.where(excluded[:, None], np.nan, logs))
    usual = ordinary.rolling(USUAL_WEEKS, 1).median().ffill().to_numpy()
    states = [first_state(logs.shape[1])]
    for week, median in zip(logs, np.where(np.isnan(usual), logs, usual), strict=True):
        states.append(states[-1]._replace(usual=median).followed_by(week))
    lags, *others = (np.array(each) for each in zip(*states[1:], strict=True))
    return State(tuple(lags.swapaxes(0, 1)), *others)
